"""What the processor and the operating system support."""

cdef extern from *:
    """
    #if defined(_MSC_VER) && defined(_M_X64)
    #include <intrin.h>
    static int ecd_vector_bits(void) {
        int info[4];
        const int avx_and_xsave = (1 << 27) | (1 << 28);
        const unsigned f_dq_cd_bw_vl = 0xD0030000u;
        __cpuid(info, 1);
        if ((info[2] & avx_and_xsave) != avx_and_xsave || (_xgetbv(0) & 6) != 6) return 128;
        __cpuidex(info, 7, 0);
        if (!((info[1] >> 5) & 1)) return 128;
        return (info[1] & f_dq_cd_bw_vl) == f_dq_cd_bw_vl && (_xgetbv(0) & 0xE0) == 0xE0
            ? 512 : 256;
    }
    #elif defined(__x86_64__)
    static int ecd_vector_bits(void) {
        if (!__builtin_cpu_supports("avx2")) return 128;
        return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")
            && __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw")
            ? 512 : 256;
    }
    #else
    static int ecd_vector_bits(void) { return 128; }
    #endif
    """
    int ecd_vector_bits()


def vector_bits():
    return ecd_vector_bits()
