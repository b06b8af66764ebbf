// The scanner that an Interfile header describes.
#ifndef TF_IO_INTERFILE_SCANNER_H
#define TF_IO_INTERFILE_SCANNER_H

#include "io/interfile_header.h"

const tf_scanner *tf_header_scanner(const tf_header *header);

#endif
