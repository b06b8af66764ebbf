file(GLOB bench_sources CONFIGURE_DEPENDS *.c)
add_executable(tomofuse-bench ${bench_sources} ${PROJECT_SOURCE_DIR}/tests/support/plain_rays.c)
# The baselines get the compiler's best for this processor.
target_compile_options(tomofuse-bench PRIVATE ${warnings} -O3 -march=native -ffp-contract=fast -fno-trapping-math)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  target_compile_options(tomofuse-bench PRIVATE -mprefer-vector-width=512)
endif()
target_link_libraries(tomofuse-bench PRIVATE tomofuse_engine)
