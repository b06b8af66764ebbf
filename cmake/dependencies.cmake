# Finds the libraries that the engine stands on. scripts/setup installs them on Debian.
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS C)
pkg_check_modules(LIBRARIES REQUIRED IMPORTED_TARGET libxml-2.0 libtiff-4>=4.5 libpng
                  blosc liblz4 liblzf libzstd)

# Only some builds of HDF5 describe themselves to pkg-config.
pkg_check_modules(HDF5_PACKAGE QUIET IMPORTED_TARGET hdf5>=1.10.7)
set(hdf5 PkgConfig::HDF5_PACKAGE)
if(NOT HDF5_PACKAGE_FOUND)
  find_package(HDF5 1.10.7 REQUIRED COMPONENTS C)
  set(hdf5 hdf5::hdf5)
endif()

include(cmake/llvm.cmake)
# No other folder sees LLVM, so a change of version compiles only this one again.
file(GLOB llvm_users CONFIGURE_DEPENDS codegen/*.c)
set_source_files_properties(${llvm_users} PROPERTIES COMPILE_OPTIONS "-isystem${llvm_includedir}")

add_library(tomofuse_dependencies INTERFACE)
target_link_libraries(tomofuse_dependencies INTERFACE PkgConfig::LIBRARIES ${hdf5}
                      ${llvm_link_items} OpenMP::OpenMP_C Threads::Threads ${CMAKE_DL_LIBS} m)
