//! A small matrix that multiplies one vector at a time, at the speed of memory.

use faer::MatRef;

use super::dense::{add_multiple, dot, prefetch};
use crate::simd::vectorised;

/// By columns, without padding.
pub(super) struct Packed(Box<[f64]>);

impl Packed {
    pub fn new(matrix: MatRef<f64>) -> Self {
        let mut entries = Vec::with_capacity(matrix.nrows() * matrix.ncols());
        matrix.col_iter().for_each(|column| entries.extend(column.iter()));
        Self(entries.into())
    }

    /// y −= matrix × x.
    pub fn subtract_image(&self, y: &mut [f64], x: &[f64]) {
        prefetch(&self.0);
        vectorised!(_simd => for (column, &entry) in self.0.chunks_exact(y.len().max(1)).zip(x) {
            add_multiple(y, -entry, column);
        });
    }

    /// y −= matrixᵀ × x.
    pub fn subtract_transposed(&self, y: &mut [f64], x: &[f64]) {
        prefetch(&self.0);
        vectorised!(_simd => for (column, entry) in self.0.chunks_exact(x.len().max(1)).zip(y) {
            *entry -= dot(column, x);
        });
    }
}
