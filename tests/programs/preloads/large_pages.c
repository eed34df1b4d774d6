// Makes the native code take the system's pages for 16 KiB. The kernel's stay as they are.
#include <unistd.h>

int getpagesize(void) { return 16384; }
