# Finds the libraries that the engine stands on. scripts/setup installs them on Debian.
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
pkg_check_modules(LIBRARIES REQUIRED IMPORTED_TARGET libxml-2.0 hdf5>=1.10.7 libtiff-4>=4.5 libpng
                  blosc liblz4 liblzf libzstd)

find_program(LLVM_CONFIG NAMES llvm-config-19 REQUIRED)
foreach(item includedir libdir)
  execute_process(COMMAND ${LLVM_CONFIG} --${item} OUTPUT_VARIABLE llvm_${item}
                  OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
endforeach()
find_library(LLVM_LIBRARY NAMES LLVM-19 LLVM HINTS ${llvm_libdir} REQUIRED)

find_package(OpenMP REQUIRED COMPONENTS C)

add_library(tomofuse_dependencies INTERFACE)
target_include_directories(tomofuse_dependencies SYSTEM INTERFACE ${llvm_includedir})
target_link_libraries(tomofuse_dependencies INTERFACE PkgConfig::LIBRARIES ${LLVM_LIBRARY}
                      OpenMP::OpenMP_C Threads::Threads ${CMAKE_DL_LIBS} m)
