//! Hints that fetch memory before it is needed. They change no result.

/// Asks for the cache line at `address` in L1. The address need not be valid.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    hint::<true>(address.cast());
}

/// Asks for the memory 16 kB after `values` in L2.
///
/// Spectra lie end to end, in the input and in the output. A loop that calls this as it goes has
/// the next ones fetched during its arithmetic, and so checking them finds them in cache.
#[inline(always)]
pub(crate) fn fetch_ahead(values: &[f64]) {
    for line in 0..values.len() / 8 {
        hint::<false>(values.as_ptr().wrapping_add(2048 + 8 * line).cast());
    }
}

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
#[inline(always)]
fn hint<const IN_L1: bool>(address: *const i8) {
    use std::arch::x86_64::{_MM_HINT_T0, _MM_HINT_T1, _mm_prefetch};
    // SAFETY: Every x86-64 processor has this instruction, and it neither reads nor faults.
    unsafe {
        if IN_L1 {
            _mm_prefetch::<_MM_HINT_T0>(address)
        } else {
            _mm_prefetch::<_MM_HINT_T1>(address)
        }
    }
}

#[cfg(not(target_arch = "x86_64"))]
fn hint<const IN_L1: bool>(_: *const i8) {}
