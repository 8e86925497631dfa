"""What the processor and the operating system support."""

cdef extern from *:
    """
    #if defined(_MSC_VER) && defined(_M_X64)
    #include <immintrin.h>
    #include <intrin.h>
    static int ecd_vector_bits(void) {
        int info[4];
        /* /arch:AVX2 lets MSVC use the FMA and BMI instructions too. */
        const int fma_xsave_avx = (1 << 12) | (1 << 27) | (1 << 28);
        const int bmi_avx2_bmi2 = (1 << 3) | (1 << 5) | (1 << 8);
        const unsigned f_dq_cd_bw_vl = 0xD0030000u;
        __cpuid(info, 0);
        if (info[0] < 7) return 128;
        __cpuid(info, 1);
        if ((info[2] & fma_xsave_avx) != fma_xsave_avx || (_xgetbv(0) & 6) != 6) return 128;
        __cpuidex(info, 7, 0);
        if ((info[1] & bmi_avx2_bmi2) != bmi_avx2_bmi2) return 128;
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
