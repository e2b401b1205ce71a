/* Redis's patterns: * ? [abc] [^a-z] and \ to take the next byte as it is. */
#ifndef TAMIS_SERVER_GLOB_H
#define TAMIS_SERVER_GLOB_H

#include "base/slice.h"

/* It takes time in proportion to the product of the sizes at worst. */
bool glob_matches(tamis_slice pattern, tamis_slice text);

/* What every match starts with. */
tamis_slice glob_prefix(tamis_slice pattern);

#endif
