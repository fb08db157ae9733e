//! Run-time choice of instruction set.
//!
//! Kernels are plain loops over fixed-size blocks. `simd!` compiles such a loop once for each
//! level and calls the best one. Functions called inside it must be `#[inline(always)]`.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use pulp::{Arch, Simd};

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

/// How many values a vector holds at the level in use.
pub(crate) fn lanes_of_a_vector() -> usize {
    struct Count;
    impl pulp::WithSimd for Count {
        type Output = usize;

        fn with_simd<S: Simd>(self, _: S) -> usize {
            S::F64_LANES
        }
    }
    arch().dispatch(Count)
}

/// The bound makes the closure `FnOnce`. Any other kind is called through a shim that is not
/// inlined when the body is long, and would then be compiled for no level at all.
#[inline(always)]
pub(crate) fn dispatch<R>(body: impl FnOnce() -> R) -> R {
    arch().dispatch(body)
}

macro_rules! simd {
    ($body:expr) => {
        $crate::simd::dispatch(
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

/// The vector at the start of `values`, at any alignment.
#[inline(always)]
pub(crate) fn read<S: Simd>(values: &[f64]) -> S::f64s {
    bytemuck::pod_read_unaligned(bytemuck::cast_slice(&values[..S::F64_LANES]))
}

#[inline(always)]
pub(crate) fn write<S: Simd>(vector: S::f64s, values: &mut [f64]) {
    values[..S::F64_LANES].copy_from_slice(bytemuck::cast_slice(&[vector]));
}

/// `K` vectors that act as one, for loops that the compiler does not vectorise well by itself.
/// Having several in flight hides the latency of each operation.
#[derive(Clone, Copy)]
pub(crate) struct Wide<S: Simd, const K: usize>(S, [S::f64s; K]);

impl<S: Simd, const K: usize> Wide<S, K> {
    pub const LANES: usize = K * S::F64_LANES;

    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self(simd, [simd.splat_f64s(value); K])
    }

    /// The first `LANES` values, at any alignment.
    #[inline(always)]
    pub fn load(simd: S, values: &[f64]) -> Self {
        let bytes: &[u8] = bytemuck::cast_slice(&values[..Self::LANES]);
        let size = size_of::<S::f64s>();
        let mut wide = Self::splat(simd, 0.0);
        for (k, vector) in wide.1.iter_mut().enumerate() {
            *vector = bytemuck::pod_read_unaligned(&bytes[k * size..][..size]);
        }
        wide
    }

    #[inline(always)]
    pub fn store(self, values: &mut [f64]) {
        values[..Self::LANES].copy_from_slice(bytemuck::cast_slice(&self.1));
    }

    /// Applies `f` to each lane.
    #[inline(always)]
    pub fn map(mut self, f: impl Fn(f64) -> f64) -> Self {
        for value in bytemuck::cast_slice_mut(&mut self.1) {
            *value = f(*value);
        }
        self
    }

    /// `yes` in the lanes where this is less than `other`, and `no` in the others.
    #[inline(always)]
    pub fn if_less(self, other: Self, mut yes: Self, no: Self) -> Self {
        for k in 0..K {
            let less = self.0.less_than_f64s(self.1[k], other.1[k]);
            yes.1[k] = self.0.select_f64s(less, yes.1[k], no.1[k]);
        }
        yes
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident $instruction:ident),+) => {$(
        impl<S: Simd, const K: usize> std::ops::$operator for Wide<S, K> {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for k in 0..K {
                    self.1[k] = self.0.$instruction(self.1[k], other.1[k]);
                }
                self
            }
        }
    )+};
}
operators!(Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s, Div div div_f64s);
