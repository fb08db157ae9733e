//! Moves points between a spectrum and its folded form: row r, lane l holds point l·rows + r.
//!
//! That is a transposition, for which gathers and scatters are slow. Zipping one half of a tile with
//! the other, log₂(lanes) times, does the same with shuffles.

/// The values in a tile, which stays in L1.
const TILE: usize = 512;

#[repr(align(64))]
struct Tiles([[f64; TILE]; 2]);

/// Fills `folded` with the points, and with infinity where the last lanes run out of them.
#[inline(always)]
pub(super) fn fold(y: &[f64], folded: &mut [f64], lanes: usize) {
    let rows = folded.len() / lanes;
    let mut tiles = Tiles([[0.0; TILE]; 2]);
    let [mut tile, mut spare] = tiles.0.each_mut();
    for (number, place) in folded.chunks_mut(TILE).enumerate() {
        for (lane, part) in tile.chunks_exact_mut(TILE / lanes).enumerate() {
            let points = y.get(lane * rows + number * part.len()..).unwrap_or_default();
            if points.len() < part.len() {
                part.fill(f64::INFINITY);
            }
            // Adding 0 turns −0 into 0, between which `min` chooses differently at each SIMD level.
            part.iter_mut().zip(points).for_each(|(value, y)| *value = y + 0.0);
        }
        for _ in 1..lanes.ilog2() {
            zip(tile, spare);
            std::mem::swap(&mut tile, &mut spare);
        }
        if lanes > 1 { zip(tile, place) } else { place.copy_from_slice(&tile[..place.len()]) }
    }
}

/// Replaces each point of `y` by `combine(point, its value in folded)`.
#[inline(always)]
pub(super) fn unfold(
    folded: &[f64],
    y: &mut [f64],
    lanes: usize,
    combine: impl Fn(f64, f64) -> f64,
) {
    let rows = folded.len() / lanes;
    let mut tiles = Tiles([[0.0; TILE]; 2]);
    let [mut tile, mut spare] = tiles.0.each_mut();
    for (number, values) in folded.chunks(TILE).enumerate() {
        if lanes > 1 {
            unzip(values, tile)
        } else {
            tile[..values.len()].copy_from_slice(values)
        }
        for _ in 1..lanes.ilog2() {
            unzip(tile, spare);
            std::mem::swap(&mut tile, &mut spare);
        }
        for (lane, part) in tile.chunks_exact(TILE / lanes).enumerate() {
            let points = y.get_mut(lane * rows + number * part.len()..).unwrap_or_default();
            let part = &part[..values.len() / lanes];
            points.iter_mut().zip(part).for_each(|(y, &value)| *y = combine(*y, value));
        }
    }
}

#[inline(always)]
fn zip(tile: &[f64; TILE], zipped: &mut [f64]) {
    for (i, pair) in zipped.as_chunks_mut().0.iter_mut().enumerate().take(TILE / 2) {
        *pair = [tile[i], tile[TILE / 2 + i]];
    }
}

#[inline(always)]
fn unzip(zipped: &[f64], tile: &mut [f64; TILE]) {
    for (i, &pair) in zipped.as_chunks().0.iter().enumerate().take(TILE / 2) {
        [tile[i], tile[TILE / 2 + i]] = pair;
    }
}
