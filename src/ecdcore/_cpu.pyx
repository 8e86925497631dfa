"""What the processor and the operating system support."""

cdef extern from *:
    """
    #if defined(_MSC_VER) && defined(_M_X64)
    #include <intrin.h>
    static int ecd_has_avx2(void) {
        int info[4];
        const int avx_and_xsave = (1 << 27) | (1 << 28);
        __cpuid(info, 1);
        if ((info[2] & avx_and_xsave) != avx_and_xsave || (_xgetbv(0) & 6) != 6) return 0;
        __cpuidex(info, 7, 0);
        return (info[1] >> 5) & 1;
    }
    #elif defined(__x86_64__)
    static int ecd_has_avx2(void) { return __builtin_cpu_supports("avx2"); }
    #else
    static int ecd_has_avx2(void) { return 0; }
    #endif
    """
    int ecd_has_avx2()


def has_avx2():
    return ecd_has_avx2() != 0
