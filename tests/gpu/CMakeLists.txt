# The stand-in switches stacks, which the sanitizers cannot follow, so it is built without them.
set_directory_properties(PROPERTIES COMPILE_OPTIONS "" LINK_OPTIONS "")
add_library(stand_in SHARED driver.c launch.c memory.c nvrtc.c trace.c
            ${PROJECT_SOURCE_DIR}/base/isa.c)
target_include_directories(stand_in PRIVATE ${PROJECT_SOURCE_DIR})
target_compile_definitions(stand_in PRIVATE STAND_IN_PRELUDE="${CMAKE_CURRENT_SOURCE_DIR}/host_prelude.hpp")
target_compile_options(stand_in PRIVATE -O2)
target_link_options(stand_in PRIVATE LINKER:-Bsymbolic-functions)

find_path(CUDA_HEADERS nvrtc.h HINTS $ENV{CUDA_HOME}/include /usr/local/cuda/include)
if(CUDA_HEADERS)
  add_library(cuda_declarations OBJECT declarations.c)
  target_include_directories(cuda_declarations SYSTEM PRIVATE ${CUDA_HEADERS})
  target_include_directories(cuda_declarations PRIVATE ${PROJECT_SOURCE_DIR})
endif()
