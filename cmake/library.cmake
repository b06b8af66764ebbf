# libtomofuse: the engine, with only the calls of its header exported.
set(header ${PROJECT_SOURCE_DIR}/include/tomofuse.h)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${header})
file(READ ${header} declarations)
string(REGEX MATCHALL "tf_[a-z_]+\\(" calls "${declarations}")
list(TRANSFORM calls REPLACE "\\(" "")
list(JOIN calls "; " exported)
file(CONFIGURE OUTPUT exports.map CONTENT "{ global: ${exported}; local: *; };\n")

add_library(tomofuse_waiting SHARED preload/waiting.c)
set_target_properties(tomofuse_waiting PROPERTIES OUTPUT_NAME tomofuse-waiting)
add_library(tomofuse_library SHARED preload/loaded.c)
foreach(target tomofuse_waiting tomofuse_library)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR})
  target_compile_options(${target} PRIVATE ${warnings})
endforeach()
set_target_properties(tomofuse_library PROPERTIES OUTPUT_NAME tomofuse EXPORT_NAME tomofuse
                      LINK_DEPENDS ${PROJECT_BINARY_DIR}/exports.map)
# A wheel cannot hold the links that a version would make.
if(NOT SKBUILD)
  set_target_properties(tomofuse_library PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)
endif()
target_include_directories(tomofuse_library INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
# The loader starts the last of the libraries first.
target_link_libraries(tomofuse_library PRIVATE $<LINK_LIBRARY:WHOLE_ARCHIVE,tomofuse_engine>
                      tomofuse_dependencies ${OpenMP_C_LIBRARIES} $<TARGET_LINKER_FILE:tomofuse_waiting>)
add_dependencies(tomofuse_library tomofuse_waiting)
set_target_properties(tomofuse_library PROPERTIES BUILD_RPATH $ORIGIN INSTALL_RPATH $ORIGIN
                      INSTALL_RPATH_USE_LINK_PATH ON)
# OpenMP's threads outlive any session, so the library must never be unloaded.
target_link_options(tomofuse_library PRIVATE
                    LINKER:--version-script=${PROJECT_BINARY_DIR}/exports.map LINKER:-z,nodelete)
