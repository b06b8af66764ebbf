# libtomofuse: the engine, with only the calls of its header exported.
set(header ${PROJECT_SOURCE_DIR}/include/tomofuse.h)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${header})
file(READ ${header} declarations)
string(REGEX MATCHALL "tf_[a-z_]+\\(" calls "${declarations}")
list(TRANSFORM calls REPLACE "\\(" "")
list(JOIN calls "; " exported)
file(CONFIGURE OUTPUT exports.map CONTENT "{ global: ${exported}; local: *; };\n")
file(CONFIGURE OUTPUT library_stub.c CONTENT "#include \"include/tomofuse.h\"\n")

add_library(tomofuse_library SHARED ${PROJECT_BINARY_DIR}/library_stub.c)
set_target_properties(tomofuse_library PROPERTIES OUTPUT_NAME tomofuse EXPORT_NAME tomofuse
                      LINK_DEPENDS ${PROJECT_BINARY_DIR}/exports.map)
# A wheel cannot hold the links that a version would make.
if(NOT SKBUILD)
  set_target_properties(tomofuse_library PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)
endif()
target_include_directories(tomofuse_library INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_link_libraries(tomofuse_library PRIVATE $<LINK_LIBRARY:WHOLE_ARCHIVE,tomofuse_engine>)
# OpenMP's threads outlive any session, so the library must never be unloaded.
target_link_options(tomofuse_library PRIVATE
                    LINKER:--version-script=${PROJECT_BINARY_DIR}/exports.map LINKER:-z,nodelete)
