#include <stdio.h>

int main(void) {
    for (int byte; (byte = getc_unlocked(stdin)) != EOF;) putc_unlocked(byte, stdout);
}
