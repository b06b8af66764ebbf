cmake_minimum_required(VERSION 3.25)
project(tomofuse VERSION 0.1.0 LANGUAGES C)

option(TOMOFUSE_WERROR "Treat warnings in the source as errors" OFF)
option(TOMOFUSE_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(TOMOFUSE_BENCH "Build the benchmark's programs, for this processor" OFF)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_C_STANDARD 11)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_definitions(_GNU_SOURCE TF_VERSION="${PROJECT_VERSION}")
add_compile_options(-fno-math-errno)
if(TOMOFUSE_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=address,undefined)
endif()

include(cmake/dependencies.cmake)

set(warnings -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes)
if(TOMOFUSE_WERROR)
  list(APPEND warnings -Werror)
endif()

file(GLOB_RECURSE definitions CONFIGURE_DEPENDS library/*.xml)
add_custom_command(
  OUTPUT library.c
  COMMAND ${CMAKE_COMMAND} -DROOT=${PROJECT_SOURCE_DIR} -DOUTPUT=library.c
          -P ${PROJECT_SOURCE_DIR}/cmake/embed_library.cmake
  DEPENDS ${definitions} cmake/embed_library.cmake
  COMMENT "Embedding the library of definitions")

file(GLOB_RECURSE sources CONFIGURE_DEPENDS
     base/*.c codegen/*.c engine/*.c graph/*.c io/*.c ir/*.c operators/*.c runtime/*.c)
set(vector_sources ${sources})
list(FILTER vector_sources INCLUDE REGEX "_simd\\.c$")
list(FILTER sources EXCLUDE REGEX "_simd\\.c$")

add_library(tomofuse_engine STATIC ${sources} library.c)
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
  target_link_libraries(variant_${name} PRIVATE OpenMP::OpenMP_C)
  target_sources(tomofuse_engine PRIVATE $<TARGET_OBJECTS:variant_${name}>)
endfunction()
add_variant(portable)
add_variant(wide)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_variant(avx2 -mavx2 -mfma -mtune=haswell)
  add_variant(avx512 -mavx512f -mavx512dq -mavx512vl -mfma -mtune=skylake-avx512)
endif()

file(GLOB cli_sources CONFIGURE_DEPENDS cli/*.c)
add_executable(tomofuse ${cli_sources})
target_compile_options(tomofuse PRIVATE ${warnings})
target_link_libraries(tomofuse PRIVATE tomofuse_engine)

include(CTest)
if(BUILD_TESTING)
  add_subdirectory(tests)
endif()
if(TOMOFUSE_BENCH)
  add_subdirectory(bench)
endif()
