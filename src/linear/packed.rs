//! A matrix that multiplies one vector at a time, at the speed of memory.
//!
//! Its rows are cut into strips one vector high, and each strip is stored by columns. A product
//! then reads memory once and in order, with so few instructions that many reads are under way.

use faer::MatRef;

use super::lu::Lu;
use crate::simd::*;

pub(crate) enum Packed {
    Double(Strips<f64>),
    Single(Strips<f32>),
}

/// An LU in the precision of its factors.
pub(super) enum Pivot {
    Double(Lu),
    Single(Lu<f32>),
}

impl Pivot {
    pub fn new(lu: Lu, is_single: bool) -> Self {
        if is_single { Self::Single(lu.narrowed()) } else { Self::Double(lu) }
    }

    pub fn solve_into(&self, rhs: &[f64], x: &mut [f64]) {
        match self {
            Self::Double(lu) => lu.solve_into(rhs, x),
            Self::Single(lu) => lu.solve_into(rhs, x),
        }
    }
}

/// The last strip has no padding: its loads run into the next column, and those lanes go unused.
pub(crate) struct Strips<T>(Box<[T]>);

impl Packed {
    /// In single or in double precision.
    pub fn new(matrix: MatRef<f64>, is_single: bool) -> Self {
        match is_single {
            true => Self::Single(Strips::new(matrix, |entry| entry as f32)),
            false => Self::Double(Strips::new(matrix, |entry| entry)),
        }
    }

    /// y += factor × matrix × x.
    pub fn add_image(&self, y: &mut [f64], factor: f64, x: &[f64]) {
        match self {
            Self::Double(strips) => strips.add_image(y, factor, x),
            Self::Single(strips) => strips.add_image(y, factor, x),
        }
    }

    /// y −= matrixᵀ × x.
    pub fn subtract_transposed(&self, y: &mut [f64], x: &[f64]) {
        match self {
            Self::Double(strips) => strips.subtract_transposed(y, x),
            Self::Single(strips) => strips.subtract_transposed(y, x),
        }
    }
}

impl<T: Copy + Into<f64>> Strips<T> {
    fn new(matrix: MatRef<f64>, stored: impl Fn(f64) -> T) -> Self {
        let (rows, columns) = matrix.shape();
        let mut entries = Vec::with_capacity(rows * columns + LANES);
        for first in (0..rows).step_by(LANES) {
            for column in matrix.subrows(first, LANES.min(rows - first)).col_iter() {
                entries.extend(column.iter().map(|&entry| stored(entry)));
            }
        }
        entries.extend([stored(0.0); LANES]);
        Self(entries.into())
    }

    fn add_image(&self, y: &mut [f64], factor: f64, x: &[f64]) {
        let (fours, rest) = x.as_chunks::<4>();
        vectorised!(simd => for (strip, y) in y.chunks_mut(LANES).enumerate() {
            let (mut start, height) = (strip * LANES * x.len(), y.len().min(LANES));
            // Four sums do not wait for one another.
            let mut sums = [splat(simd, 0.0); 4];
            for four in fours {
                let columns = &self.0[start..start + 3 * height + LANES];
                for k in 0..4 {
                    sums[k] = widened(simd, &columns[k * height..]).mul_add(four[k], sums[k]);
                }
                start += 4 * height;
            }
            let mut sum = (sums[0] + sums[1]) + (sums[2] + sums[3]);
            for (column, &entry) in self.columns(start, height).zip(rest) {
                sum = widened(simd, column).mul_add(entry, sum);
            }
            for (lane, entry) in y.iter_mut().enumerate() {
                *entry += factor * sum.lane(lane);
            }
        });
    }

    fn subtract_transposed(&self, y: &mut [f64], x: &[f64]) {
        vectorised!(simd => for (strip, x) in x.chunks(LANES).enumerate() {
            let columns = self.columns(strip * LANES * y.len(), x.len());
            let mut padded = [0.0; LANES];
            padded[..x.len()].copy_from_slice(x);
            let x = load(simd, &padded, 0);
            for (column, entry) in columns.zip(y.iter_mut()) {
                *entry -= sum_lanes([widened(simd, column) * x])[0];
            }
        });
    }

    /// A vector for each column of the strip that starts here and is this high, and more beyond.
    #[inline(always)]
    fn columns(&self, start: usize, height: usize) -> impl Iterator<Item = &[T]> {
        self.0[start..].windows(LANES).step_by(height)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_are_exact_for_whole_numbers_at_every_height_of_the_last_strip() {
        for (rows, columns) in (0..=2 * LANES + 1).flat_map(|rows| [0, 1, 4, 11].map(|n| (rows, n)))
        {
            let entry = |i: usize, j: usize| ((3 * i + 7 * j * j) % 11) as f64 - 4.0;
            let packed =
                Packed::new(faer::Mat::from_fn(rows, columns, entry).as_ref(), rows % 2 == 0);
            let ramp = |len: usize| Vec::from_iter((1..=len).map(|k| k as f64));
            let (mut image, mut transposed) = (vec![0.0; rows], vec![0.0; columns]);
            for (i, j) in (0..rows).flat_map(|i| (0..columns).map(move |j| (i, j))) {
                image[i] += entry(i, j) * (j + 1) as f64;
                transposed[j] += entry(i, j) * (i + 1) as f64;
            }
            packed.add_image(&mut image, -1.0, &ramp(columns));
            packed.subtract_transposed(&mut transposed, &ramp(rows));
            assert_eq!((image, transposed), (vec![0.0; rows], vec![0.0; columns]));
        }
    }
}
