// Takes libFuzzer's place, so that any compiler can build the target. It runs the input on standard input.
#include <stdio.h>

#include "basics.h"

int LLVMFuzzerInitialize(void);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int main(void) {
    static uint8_t input[4 * MIB];
    size_t size = fread(input, 1, sizeof input, stdin);
    LLVMFuzzerInitialize();
    return LLVMFuzzerTestOneInput(input, size);
}
