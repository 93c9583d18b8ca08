/* The loops of examples/wc.μ. */
#include <stdio.h>

static int is_whitespace(int byte) { return byte == ' ' || (byte >= '\t' && byte <= '\r'); }

int main(void) {
    unsigned lines = 0, words = 0, bytes = 0;
    int byte;
between:
    while ((byte = getc_unlocked(stdin)) != EOF) {
        bytes++;
        if (byte == '\n') lines++;
        else if (!is_whitespace(byte)) { words++; goto within; }
    }
    goto end;
within:
    while ((byte = getc_unlocked(stdin)) != EOF) {
        bytes++;
        if (byte > ' ') continue;
        if (byte == '\n') { lines++; goto between; }
        if (is_whitespace(byte)) goto between;
    }
end:
    printf("%u %u %u\n", lines, words, bytes);
}
