#include "filters/ribbon_kernels.h"

#if defined(__x86_64__)
_Alignas(32) const uint32_t ribbon_fold_constants[2 * BAND_LANES] = {
    0x88888888, 0x88888888, 0x88888888, 0x88888888, 0x88888888, 0x88888888, 0x88888888, 0x88888888,
    0x11111111, 0x11111111, 0x11111111, 0x11111111, 0x11111111, 0x11111111, 0x11111111, 0x11111111,
};
#endif
