//! A complex value for each cell of the lattice, or for each of its modes.

use std::sync::Arc;

use num_complex::Complex64;

use crate::spares::Spares;

/// The memory of tables that are no longer in use. A step takes a dozen, and fresh pages are slow.
pub(super) type Shelf = Arc<Spares<Vec<Complex64>>>;

/// Rows of equal width.
pub(super) struct Table {
    pub values: Vec<Complex64>,
    pub width: usize,
    shelf: Shelf,
}

impl Table {
    /// With any values in it.
    pub fn new(shelf: &Shelf, [width, height]: [usize; 2]) -> Self {
        let mut values = shelf.take();
        values.resize(width * height, Complex64::ZERO);
        Self { values, width, shelf: shelf.clone() }
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[Complex64] {
        &self.values[row * self.width..][..self.width]
    }
}

impl Drop for Table {
    fn drop(&mut self) {
        self.shelf.put_back(std::mem::take(&mut self.values));
    }
}
