# What `cmake --install`, CPack and pip put in place.
if(SKBUILD)
  set_target_properties(tomofuse PROPERTIES INSTALL_RPATH $ORIGIN)
  install(TARGETS tomofuse tomofuse_library tomofuse_waiting
          RUNTIME DESTINATION tomofuse LIBRARY DESTINATION tomofuse)
  if(TARGET tomofuse_mpi)
    install(TARGETS tomofuse_mpi LIBRARY DESTINATION tomofuse)
  endif()
  install(DIRECTORY examples DESTINATION tomofuse)
  find_package(Python REQUIRED COMPONENTS Interpreter)
  add_custom_command(TARGET tomofuse_library POST_BUILD BYPRODUCTS _nodes.pyi
    COMMAND ${CMAKE_COMMAND} -E env TOMOFUSE_LIBRARY=$<TARGET_FILE:tomofuse_library>
            --modify PYTHONPATH=path_list_prepend:${PROJECT_SOURCE_DIR}/python
            ${Python_EXECUTABLE} -B -m tomofuse._stub _nodes.pyi)
  install(FILES ${PROJECT_BINARY_DIR}/_nodes.pyi DESTINATION tomofuse)
  return()
endif()

include(GNUInstallDirs)
include(CMakePackageConfigHelpers)
file(RELATIVE_PATH to_library ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(tomofuse PROPERTIES INSTALL_RPATH $ORIGIN/${to_library})
install(TARGETS tomofuse)
install(TARGETS tomofuse_library tomofuse_waiting EXPORT tomofuse INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
if(TARGET tomofuse_mpi)
  install(TARGETS tomofuse_mpi LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR})
endif()
install(FILES include/tomofuse.h TYPE INCLUDE)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/tomofuse)
install(EXPORT tomofuse NAMESPACE tomofuse:: FILE tomofuseConfig.cmake DESTINATION ${package_folder})
write_basic_package_version_file(tomofuseConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/tomofuseConfigVersion.cmake DESTINATION ${package_folder})

file(RELATIVE_PATH to_headers ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(packaging/tomofuse.pc.in tomofuse.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/tomofuse.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

add_custom_command(TARGET tomofuse POST_BUILD COMMAND tomofuse schema > tomofuse.xsd
                   BYPRODUCTS tomofuse.xsd)
install(FILES ${PROJECT_BINARY_DIR}/tomofuse.xsd DESTINATION ${CMAKE_INSTALL_DATADIR}/tomofuse)
install(DIRECTORY examples DESTINATION ${CMAKE_INSTALL_DATADIR}/tomofuse USE_SOURCE_PERMISSIONS)
install(FILES packaging/tomofuse.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES packaging/tomofuse.bash RENAME tomofuse
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
install(FILES README.md TYPE DOC)
install(DIRECTORY docs TYPE DOC)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The tomofuse project")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS openmpi-bin)
include(CPack)
