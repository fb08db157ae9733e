//! Large buffers.

use crate::{Error, Result};

/// Zeroed values, or an error where `vec!` would abort the process.
pub fn zeros(len: usize) -> Result<Vec<f64>> {
    let mut values = bytemuck::try_zeroed_vec(len).map_err(|()| Error::Memory(len))?;
    prefer_huge_pages(&mut values);
    Ok(values)
}

/// Faulting in 4 kB pages costs more than a cheap step's arithmetic. NumPy gives the same advice.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn prefer_huge_pages(values: &mut [f64]) {
    const HUGE_PAGE: usize = 2 << 20;
    let bytes: &mut [u8] = bytemuck::cast_slice_mut(values);
    let skipped = bytes.as_ptr().align_offset(HUGE_PAGE).min(bytes.len());
    let aligned = &mut bytes[skipped..];
    let len = aligned.len() / HUGE_PAGE * HUGE_PAGE;
    if len > 0 {
        // SAFETY: the range lies inside `values`, and this advice never changes its contents.
        unsafe { libc::madvise(aligned.as_mut_ptr().cast(), len, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages(_: &mut [f64]) {}

/// `len` values of a scratch buffer, starting on a cache line. Their contents are left over.
pub(crate) fn aligned(buffer: &mut Vec<f64>, len: usize) -> &mut [f64] {
    if buffer.len() < len + 8 {
        *buffer = vec![0.0; len + 8];
    }
    let start = buffer.as_ptr().align_offset(64).min(8);
    &mut buffer[start..start + len]
}
