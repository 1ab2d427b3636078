//! Compiles a loop once for each set of vector instructions, and chooses among them at run time. NEON is part of every
//! 64-bit Arm, so the portable kernel uses it there.

/// An instruction set to simulate with. A value is only ever made for a set that the processor supports.
#[derive(Clone, Copy, Debug)]
pub struct Kernel(Instructions);

#[derive(Clone, Copy, Debug)]
enum Instructions {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

impl Kernel {
    /// Lists the kernels that this processor supports, with the fastest last.
    pub fn supported() -> Vec<Kernel> {
        let kernels = [
            (Instructions::Portable, true),
            #[cfg(target_arch = "x86_64")]
            (Instructions::Avx2, is_x86_feature_detected!("avx2")),
            #[cfg(target_arch = "x86_64")]
            (Instructions::Avx512, is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512vl")),
        ];
        kernels.into_iter().filter(|&(_, supported)| supported).map(|(set, _)| Kernel(set)).collect()
    }

    pub fn fastest() -> Kernel {
        Kernel::supported().pop().unwrap_or(Kernel(Instructions::Portable))
    }

    /// Runs `work` with this instruction set. Only code that is inlined into `work` is compiled for the set.
    #[allow(unsafe_code, reason = "calls code for instruction sets that were detected at run time")]
    pub fn run<T>(self, work: impl FnOnce() -> T) -> T {
        match self.0 {
            Instructions::Portable => work(),
            // SAFETY: `supported` found AVX2.
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2 => unsafe { avx2(work) },
            // SAFETY: `supported` found AVX-512 F and VL.
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512 => unsafe { avx512(work) },
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn avx2<T>(work: impl FnOnce() -> T) -> T {
    work()
}

/// AVX-512 helps even at 256 bits, because its three-input logic instruction folds an inversion into the AND.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,avx512vl")]
fn avx512<T>(work: impl FnOnce() -> T) -> T {
    work()
}
