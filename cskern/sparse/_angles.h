/* An arc tangent that vectorises, as the library's does not. */
#include "cskern/radial/_compiled/_vectorise.h"

#define ARC_TERMS 21 /* of its series, for arguments up to tan(pi / 8) */

/* The angle between unit vectors whose difference and sum have these lengths. Unlike
 * an arc sine, this is accurate near the antipode too. */
LOOP double angle_between(double apart, double together) {
    /* The tangent of a quarter of the angle is apart / base. */
    double base = 2 + together;
    int is_wide = apart > 0.41421356237309503 * base;
    double t = (is_wide ? apart - base : apart) / (is_wide ? apart + base : base);
    double t2 = t * t, t4 = t2 * t2, even = 0, odd = 0;
#pragma GCC unroll 16
    for (int k = ARC_TERMS - 1; k > 0; k -= 2) {
        even = even * t4 + 1.0 / (2 * k + 1);
        odd = odd * t4 + 1.0 / (2 * k - 1);
    }
    return 4 * (t + t * t2 * (t2 * even - odd)) + (is_wide ? 3.141592653589793 : 0);
}
