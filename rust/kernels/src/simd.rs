//! Run-time choice of instruction set.
//!
//! Kernels are plain loops over fixed-size blocks. `simd!` compiles such a loop once for each
//! level and calls the best one. Functions called inside it must be `#[inline(always)]`.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use pulp::Arch;

use crate::error::{Result, require};

static LEVELS: LazyLock<Vec<(&str, Arch)>> = LazyLock::new(|| {
    let found = [
        #[cfg(target_arch = "x86_64")]
        pulp::x86::V4::try_new().map(|v| ("avx512", Arch::V4(v))),
        #[cfg(target_arch = "x86_64")]
        pulp::x86::V3::try_new().map(|v| ("avx2", Arch::V3(v))),
        #[cfg(target_arch = "aarch64")]
        pulp::aarch64::Neon::try_new().map(|v| ("neon", Arch::Neon(v))),
        Some(("portable", Arch::Scalar)),
    ];
    found.into_iter().flatten().collect()
});
static CHOSEN: AtomicUsize = AtomicUsize::new(0);

/// The levels this processor has, best first.
pub fn levels() -> Vec<&'static str> {
    LEVELS.iter().map(|level| level.0).collect()
}

pub fn select(name: &str) -> Result {
    let levels = levels();
    let found = levels.iter().position(|&level| level == name);
    require!(found.is_some(), "this processor has the SIMD levels {levels:?}, not {name:?}");
    CHOSEN.store(found.unwrap_or(0), Ordering::Relaxed);
    Ok(())
}

#[inline]
pub(crate) fn arch() -> Arch {
    LEVELS[CHOSEN.load(Ordering::Relaxed)].1
}

macro_rules! simd {
    ($body:expr) => {
        $crate::simd::arch().dispatch(
            #[inline(always)]
            || $body,
        )
    };
}
pub(crate) use simd;

/// `array::from_fn`, but sure to be inlined, and so compiled for the caller's level.
#[inline(always)]
pub(crate) fn lanes<const N: usize>(f: impl Fn(usize) -> f64) -> [f64; N] {
    let mut block = [0.0; N];
    for (lane, value) in block.iter_mut().enumerate() {
        *value = f(lane);
    }
    block
}
