// Where the crystals are, for a PET scanner that is no cylinder.
#ifndef TF_IO_CRYSTALS_H
#define TF_IO_CRYSTALS_H

#include "io/interfile_header.h"

// From the header's blocks, or from the crystal map that it names. It leaves a cylinder as it is.
void tf_read_crystals(const tf_header *header, tf_scanner *scanner);

#endif
