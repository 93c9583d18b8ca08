/* An operation for the ~~sys table. Operands and result are atoms: numbers below 2^31. */
#include <stdint.h>

uint32_t gcd(uint32_t a, uint32_t b) {
    while (b != 0) {
        uint32_t rest = a % b;
        a = b;
        b = rest;
    }
    return a;
}
