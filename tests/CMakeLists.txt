# Without the tests' packages the program still builds, and a failing test says what is missing.
pkg_check_modules(CMOCKA IMPORTED_TARGET cmocka)
function(has_test_modules result candidate)
  execute_process(COMMAND ${candidate} -c "import h5py, numpy, PIL, pytest, scipy"
                  RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
  if(NOT status EQUAL 0)
    set(${result} FALSE PARENT_SCOPE)
  endif()
endfunction()
find_program(TEST_PYTHON NAMES python3 HINTS /usr/bin VALIDATOR has_test_modules)
if(NOT CMOCKA_FOUND OR NOT TEST_PYTHON)
  add_test(NAME packages COMMAND sh -c "echo 'Run scripts/setup mpi test, and then cmake again'; exit 1")
  return()
endif()

# Tests run side by side, so idle threads must sleep and not spin.
function(add_tomofuse_test name environment)
  add_test(NAME ${name} COMMAND ${ARGN})
  set_tests_properties(${name} PROPERTIES TIMEOUT 900 SKIP_RETURN_CODE 77 ENVIRONMENT
    "OMP_WAIT_POLICY=passive;OPENBLAS_NUM_THREADS=1;PYTHONDONTWRITEBYTECODE=1;TOMOFUSE=$<TARGET_FILE:tomofuse>;TOMOFUSE_CACHE=;${environment}")
endfunction()

add_subdirectory(gpu)
add_executable(compile_cuda gpu/compile.c)
target_link_libraries(compile_cuda PRIVATE tomofuse_engine)

# These have builds of their own. The target gives the linter their flags.
file(GLOB elsewhere CONFIGURE_DEPENDS fuzz/*.c ../examples/c/*.c)
add_library(linted OBJECT EXCLUDE_FROM_ALL ${elsewhere})
target_include_directories(linted PRIVATE ../include)
target_compile_definitions(linted PRIVATE OPEN=tf_open_table FIELDS=4)
target_link_libraries(linted PRIVATE tomofuse_engine)

file(GLOB support CONFIGURE_DEPENDS support/*.c)
add_library(test_support STATIC ${support})
target_link_libraries(test_support PUBLIC tomofuse_engine PkgConfig::CMOCKA)
target_compile_definitions(test_support PUBLIC STAND_IN="$<TARGET_FILE:stand_in>")
add_dependencies(test_support stand_in)

file(GLOB c_tests CONFIGURE_DEPENDS test_*.c)
foreach(source IN LISTS c_tests)
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE test_support)
  add_tomofuse_test(${name} "" ${name})
endforeach()
foreach(isa avx2 portable)
  add_tomofuse_test(test_operators_${isa} TOMOFUSE_ISA=${isa} test_operators)
endforeach()

file(GLOB python_tests CONFIGURE_DEPENDS test_*.py)
if(TOMOFUSE_SANITIZE)
  # These load the library into other programs, or look only at sources and at other compilers' work.
  list(FILTER python_tests EXCLUDE REGEX "test_(docs|hosting|install|nvrtc|python[a-z_]*|structure)\\.py$")
  set(sanitized SANITIZED=1)
endif()
foreach(source IN LISTS python_tests)
  get_filename_component(name ${source} NAME_WE)
  add_tomofuse_test(${name} "${sanitized}" ${TEST_PYTHON} -m pytest -q ${source})
endforeach()
if(TOMOFUSE_SANITIZE)
  # Open MPI does not free all that it takes.
  set_property(TEST test_ranks APPEND PROPERTY ENVIRONMENT ASAN_OPTIONS=detect_leaks=0)
endif()
# The longest start first, so that no core is left idle at the end.
foreach(name test_cuda test_nvrtc test_selftest test_cuda_kernels test_ranks test_conformance)
  if(TEST ${name})
    set_tests_properties(${name} PROPERTIES COST 60)
  endif()
endforeach()
