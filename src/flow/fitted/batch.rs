//! Some triangles at a time, so that the tables which they share are applied by matrix products.

use std::ops::Range;
use std::sync::Arc;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};
use num_complex::Complex64;
use rayon::prelude::*;

use super::element::Shape;
use super::measure::Measure;
use super::space::{Space, axes};
use crate::flow::field::Field;
use crate::linear::dense::small_product;

/// The triangles of every batch but the last.
pub(super) const BATCH: usize = 12;

/// Its matrices have a block of columns for each component, and in that one column for each triangle.
pub(super) struct Batch<'a> {
    space: &'a Space,
    pub triangles: Range<usize>,
}

impl Space {
    /// What a function gives for each batch.
    pub(super) fn by_batch<T: Send>(&self, work: impl Fn(Batch) -> T + Sync + Send) -> Vec<T> {
        let count = self.shapes.len();
        let batch =
            |k: usize| Batch { space: self, triangles: k * BATCH..count.min((k + 1) * BATCH) };
        (0..count.div_ceil(BATCH)).into_par_iter().map(|k| work(batch(k))).collect()
    }

    /// The broken field whose values a function gives for each batch.
    pub(super) fn field_by_batch(
        &self,
        values: impl Fn(&Batch) -> Mat<f64> + Sync + Send,
    ) -> Field {
        self.by_batch(|batch| batch.rows::<2>(&values(&batch))).concat()
    }
}

impl Batch<'_> {
    pub fn len(&self) -> usize {
        self.triangles.len()
    }

    /// ∇ξ and ∇η in each triangle, in the user's units.
    pub fn axes(&self) -> Vec<[Complex64; 2]> {
        let (mesh, scale) = (&self.space.mesh, self.space.walls().frame.scale);
        self.triangles.clone().map(|k| axes(mesh, k).map(|axis| axis / scale)).collect()
    }

    /// The values of a broken field.
    pub fn values(&self, broken: &[[f64; 2]]) -> Mat<f64> {
        let mut values = Mat::zeros(self.space.element.node_count(), 2 * self.len());
        for (slot, triangle) in self.triangles.clone().enumerate() {
            for k in 0..2 {
                let column = values.col_as_slice_mut(k * self.len() + slot).iter_mut();
                column.zip(self.space.part(broken, triangle)).for_each(|(to, from)| *to = from[k]);
            }
        }
        values
    }

    /// The rows of each triangle in turn, of a matrix with `N` components.
    pub fn rows<const N: usize>(&self, matrix: &Mat<f64>) -> Vec<[f64; N]> {
        let mut rows = Vec::with_capacity(self.len() * matrix.nrows());
        for slot in 0..self.len() {
            let columns: [&[f64]; N] =
                std::array::from_fn(|k| matrix.col_as_slice(k * self.len() + slot));
            rows.extend((0..matrix.nrows()).map(|row| columns.map(|column| column[row])));
        }
        rows
    }

    /// The series of a broken field.
    pub fn series(&self, broken: &[[f64; 2]]) -> Mat<f64> {
        self.apply(|shape| shape.to_modes.as_ref(), &self.values(broken))
    }

    /// Each column times a table of its triangle's shape.
    pub fn apply(&self, table: impl Fn(&Shape) -> MatRef<f64>, columns: &Mat<f64>) -> Mat<f64> {
        self.apply_each((&self.space.element.straight, &self.space.shapes), table, columns.as_ref())
    }

    /// The same for a table of its measure.
    pub fn apply_measure(
        &self,
        table: impl Fn(&Measure) -> MatRef<f64>,
        columns: MatRef<f64>,
    ) -> Mat<f64> {
        self.apply_each((Measure::straight(self.space), self.space.measures()), table, columns)
    }

    /// The triangles with straight sides share the first tables.
    fn apply_each<T>(
        &self,
        (straight, all): (&Arc<T>, &[Arc<T>]),
        table: impl Fn(&T) -> MatRef<f64>,
        columns: MatRef<f64>,
    ) -> Mat<f64> {
        let mut product = small_product(table(straight), columns);
        let shapes = all[self.triangles.clone()].iter().cycle();
        for (j, shape) in (0..columns.ncols()).zip(shapes) {
            if !Arc::ptr_eq(shape, straight) {
                matmul(
                    product.col_mut(j),
                    Accum::Replace,
                    table(shape),
                    columns.col(j),
                    1.0,
                    Par::Seq,
                );
            }
        }
        product
    }
}
