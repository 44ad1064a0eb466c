//! A matrix that multiplies one vector at a time, at the speed of memory.
//!
//! Its rows are cut into strips one vector high, and each strip is stored by columns. A product
//! then reads memory once and in order, with so few instructions that many reads are under way.

use faer::MatRef;

use crate::simd::*;

/// The last strip has no padding: its loads run into the next column, and those lanes go unused.
pub(super) struct Packed(Box<[f64]>);

impl Packed {
    pub fn new(matrix: MatRef<f64>) -> Self {
        let (rows, columns) = matrix.shape();
        let mut entries = Vec::with_capacity(rows * columns + LANES);
        for first in (0..rows).step_by(LANES) {
            let strip = matrix.subrows(first, LANES.min(rows - first));
            strip.col_iter().for_each(|column| entries.extend(column.iter()));
        }
        entries.extend([0.0; LANES]);
        Self(entries.into())
    }

    /// y −= matrix × x.
    pub fn subtract_image(&self, y: &mut [f64], x: &[f64]) {
        vectorised!(simd => for (strip, y) in y.chunks_mut(LANES).enumerate() {
            let columns = self.columns(strip * LANES * x.len(), y.len());
            let mut sum = splat(simd, 0.0);
            for (column, &entry) in columns.zip(x) {
                sum = load(simd, column, 0).mul_add(entry, sum);
            }
            for (lane, entry) in y.iter_mut().enumerate() {
                *entry -= sum.lane(lane);
            }
        });
    }

    /// y −= matrixᵀ × x.
    pub fn subtract_transposed(&self, y: &mut [f64], x: &[f64]) {
        vectorised!(simd => for (strip, x) in x.chunks(LANES).enumerate() {
            let columns = self.columns(strip * LANES * y.len(), x.len());
            let mut padded = [0.0; LANES];
            padded[..x.len()].copy_from_slice(x);
            let x = load(simd, &padded, 0);
            for (column, entry) in columns.zip(y.iter_mut()) {
                *entry -= sum_lanes([load(simd, column, 0) * x])[0];
            }
        });
    }

    /// A vector for each column of the strip that starts here and is this high, and more beyond.
    #[inline(always)]
    fn columns(&self, start: usize, height: usize) -> impl Iterator<Item = &[f64]> {
        self.0[start..].windows(LANES).step_by(height)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_are_exact_for_whole_numbers_at_every_height_of_the_last_strip() {
        for (rows, columns) in (0..=2 * LANES + 1).flat_map(|rows| [0, 1, 5].map(|n| (rows, n))) {
            let entry = |i: usize, j: usize| ((3 * i + 7 * j * j) % 11) as f64 - 4.0;
            let packed = Packed::new(faer::Mat::from_fn(rows, columns, entry).as_ref());
            let ramp = |len: usize| Vec::from_iter((1..=len).map(|k| k as f64));
            let (mut image, mut transposed) = (vec![0.0; rows], vec![0.0; columns]);
            for (i, j) in (0..rows).flat_map(|i| (0..columns).map(move |j| (i, j))) {
                image[i] += entry(i, j) * (j + 1) as f64;
                transposed[j] += entry(i, j) * (i + 1) as f64;
            }
            packed.subtract_image(&mut image, &ramp(columns));
            packed.subtract_transposed(&mut transposed, &ramp(rows));
            assert_eq!((image, transposed), (vec![0.0; rows], vec![0.0; columns]));
        }
    }
}
