cmake_minimum_required(VERSION 3.25)
project(tomofuse VERSION 0.2.0 LANGUAGES C
        DESCRIPTION "A compiler for iterative CT and PET reconstruction")

option(TOMOFUSE_WERROR "Treat warnings in the source as errors" OFF)
option(TOMOFUSE_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(TOMOFUSE_BENCH "Build the benchmark's programs, for this processor" OFF)
option(TOMOFUSE_FUZZ "Build only the fuzzers; needs clang" OFF)
option(TOMOFUSE_MPI "Build the MPI module, if there is an MPI" ON)
option(TOMOFUSE_STATIC_LLVM "Link only the needed parts of LLVM into the library" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_definitions(_GNU_SOURCE TF_VERSION="${PROJECT_VERSION}")
add_compile_options(-fno-math-errno -fno-trapping-math -fno-semantic-interposition)
if(NOT CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  # As on x86-64, where only the vector kernels fuse a multiply and an add.
  add_compile_options(-fsigned-char -ffp-contract=off)
endif()
set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
if(TOMOFUSE_SANITIZE)
  add_compile_options(${sanitizers})
  add_link_options(${sanitizers})
endif()

include(cmake/dependencies.cmake)

set(warnings -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes
             -Werror=switch)
if(CMAKE_C_COMPILER_ID MATCHES "Clang")
  # Enumerations serve as named constants.
  list(APPEND warnings -Wno-enum-float-conversion)
endif()
if(TOMOFUSE_WERROR)
  list(APPEND warnings -Werror)
endif()

# Adds the source of a table of files to the list `embedded`.
function(embed table)
  file(GLOB_RECURSE names CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} ${ARGN})
  list(SORT names)
  list(TRANSFORM names PREPEND ${PROJECT_SOURCE_DIR}/ OUTPUT_VARIABLE paths)
  add_custom_command(
    OUTPUT ${table}.c
    COMMAND ${CMAKE_COMMAND} -DROOT=${PROJECT_SOURCE_DIR} "-DNAMES=${names}" -DTABLE=${table}
            -DOUTPUT=${table}.c -P ${PROJECT_SOURCE_DIR}/cmake/embed.cmake
    DEPENDS ${paths} cmake/embed.cmake
    VERBATIM)
  set(embedded ${embedded} ${PROJECT_BINARY_DIR}/${table}.c PARENT_SCOPE)
endfunction()
embed(tf_library_files library/*.xml operators/*.xml)
embed(tf_cuda_files codegen/*.cuh operators/*.cuh)
embed(tf_selftest_files selftest/*.xml selftest/*.hs selftest/*.mtx)
embed(tf_style_files study/*.css)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS
     base/*.c calibration/*.c codegen/*.c engine/*.c geometry/*.c graph/*.c init/*.c io/*.c ir/*.c
     operators/*.c runtime/*.c selftest/*.c study/*.c)
set(vector_sources ${sources})
list(FILTER vector_sources INCLUDE REGEX "_simd\\.c$")
list(FILTER sources EXCLUDE REGEX "_simd\\.c$")

# The tests and the benchmark reach inside, so they take this, and not the shared library.
add_library(tomofuse_engine STATIC ${sources} ${embedded})
target_include_directories(tomofuse_engine PUBLIC ${PROJECT_SOURCE_DIR})
target_compile_options(tomofuse_engine PRIVATE ${warnings})
target_link_libraries(tomofuse_engine PUBLIC tomofuse_dependencies)

# See operators/variant.h.
function(add_variant name)
  add_library(variant_${name} OBJECT ${vector_sources})
  string(TOUPPER ${name} upper)
  target_compile_definitions(variant_${name} PRIVATE TF_VARIANT_${upper})
  target_include_directories(variant_${name} PRIVATE ${PROJECT_SOURCE_DIR})
  target_compile_options(variant_${name} PRIVATE ${warnings} -ffp-contract=fast ${ARGN})
  if(TOMOFUSE_SANITIZE)
    # Unrolled, the loops and their checks take minutes to compile.
    target_compile_options(variant_${name} PRIVATE -O0)
  endif()
  target_link_libraries(variant_${name} PRIVATE OpenMP::OpenMP_C)
  target_sources(tomofuse_engine PRIVATE $<TARGET_OBJECTS:variant_${name}>)
endfunction()
add_variant(portable)
add_variant(float64)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_variant(avx2 -mavx2 -mfma -mtune=haswell)
  add_variant(avx512 -mavx512f -mavx512dq -mavx512vl -mfma -mtune=skylake-avx512)
endif()

if(TOMOFUSE_FUZZ)
  add_subdirectory(tests/fuzz)
  return()
endif()

include(cmake/library.cmake)

file(GLOB cli_sources CONFIGURE_DEPENDS cli/*.c)
add_executable(tomofuse ${cli_sources})
target_include_directories(tomofuse PRIVATE ${PROJECT_SOURCE_DIR})
target_compile_options(tomofuse PRIVATE ${warnings})
target_link_libraries(tomofuse PRIVATE tomofuse_library m)

if(TOMOFUSE_MPI)
  find_package(MPI COMPONENTS C)
endif()
if(TOMOFUSE_MPI AND MPI_C_FOUND)
  add_library(tomofuse_mpi MODULE mpi/calls.c)
  set_target_properties(tomofuse_mpi PROPERTIES PREFIX "" OUTPUT_NAME tomofuse-mpi)
  target_include_directories(tomofuse_mpi PRIVATE ${PROJECT_SOURCE_DIR})
  target_compile_options(tomofuse_mpi PRIVATE ${warnings})
  target_link_libraries(tomofuse_mpi PRIVATE MPI::MPI_C)
  add_dependencies(tomofuse tomofuse_mpi)
endif()

include(cmake/install.cmake)

include(CTest)
if(BUILD_TESTING AND NOT SKBUILD)
  add_subdirectory(tests)
endif()
if(TOMOFUSE_BENCH)
  add_subdirectory(bench)
endif()
