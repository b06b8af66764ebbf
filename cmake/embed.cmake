# Writes OUTPUT, a C table called TABLE of the files NAMES under ROOT. See base/embedded.h.
set(code "#include \"base/embedded.h\"\n\nconst tf_embedded_file ${TABLE}[] = {\n")
foreach(name IN LISTS NAMES)
  file(READ "${ROOT}/${name}" bytes HEX)
  string(REGEX REPLACE "(..)" "\\\\x\\1" bytes "${bytes}")
  string(APPEND code "    {\"${name}\", \"${bytes}\"},\n")
endforeach()
file(WRITE "${OUTPUT}" "${code}    {0},\n};\n")
