//! Bins by splitting sorted values at their largest gap, again and again, until each part is
//! acceptable (Gibb and Strimmer 2012, Bioinformatics 28, 2270).
//!
//! Searching each part for its largest gap costs n² where the gaps grow steadily. The parts are the
//! nodes of the gaps' Cartesian tree (Vuillemin 1980), which a stack builds from the leaves up in
//! one pass. Each node is judged from a summary of its two halves, and the topmost good ones win.

use std::ops::Range;

/// A stretch of the values, with whatever a rule needs to know of it.
pub(super) struct Part<S> {
    pub range: Range<usize>,
    pub summary: S,
}

/// The bins, in order. The whole is always split once, and the first of equal gaps goes first.
pub(super) fn split<S>(
    len: usize,
    x: impl Fn(usize) -> f64,
    mut of_one: impl FnMut(usize) -> S,
    join: impl Fn(&Part<S>, &Part<S>) -> S,
    is_bin: impl Fn(&Part<S>) -> bool,
) -> impl Iterator<Item = Range<usize>> {
    let mut starts = Vec::new();
    // Parts that wait for their right half, each with the gap before it comes.
    let mut waiting: Vec<(Part<S>, f64)> = Vec::new();
    for i in 0..len {
        starts.push(i);
        let mut part = Part { range: i..i + 1, summary: of_one(i) };
        let gap = if i + 1 < len { x(i + 1) - x(i) } else { f64::INFINITY };
        while let Some((left, _)) = waiting.pop_if(|(_, after)| *after < gap) {
            part = Part { range: left.range.start..i + 1, summary: join(&left, &part) };
            if part.range.len() < len && is_bin(&part) {
                while starts.pop_if(|start| *start > part.range.start).is_some() {}
            }
        }
        waiting.push((part, gap));
    }
    starts.push(len);
    (1..starts.len()).map(move |i| starts[i - 1]..starts[i])
}
