# One libFuzzer program for each parser that the project wrote. scripts/fuzz runs them.
target_compile_options(tomofuse_engine PRIVATE ${sanitizers} -fsanitize=fuzzer-no-link)

function(add_fuzzer name source)
  add_executable(fuzz_${name} ${source})
  target_compile_definitions(fuzz_${name} PRIVATE ${ARGN})
  target_compile_options(fuzz_${name} PRIVATE ${sanitizers} -fsanitize=fuzzer)
  target_link_options(fuzz_${name} PRIVATE ${sanitizers} -fsanitize=fuzzer)
  target_link_libraries(fuzz_${name} PRIVATE tomofuse_engine)
endfunction()

add_fuzzer(graph graph.c)
add_fuzzer(syntax syntax.c)
foreach(format interfile matrix_market npy nikon)
  add_fuzzer(${format} file.c OPEN=tf_open_${format} FIELDS=1)
endforeach()
foreach(format libsvm table)
  add_fuzzer(${format} file.c OPEN=tf_open_${format} FIELDS=4)
endforeach()
