//! Regularized least squares, for a fit whose columns are nearly dependent.

use std::sync::OnceLock;

use faer::linalg::triangular_solve::solve_upper_triangular_in_place;
use faer::{Mat, Par};

use super::dense::{add_multiple, dot, product, wide_dot};
use super::lu::Lu;
use crate::lazy::cached;
use crate::simd::vectorised;

/// Minimizes |Ax − b|² + δ²|x|² by modified Gram–Schmidt, which is backward stable when b is
/// projected column by column as well (Björck).
pub(crate) struct LeastSquares {
    /// The orthonormal columns of A stacked on δI. Column j ends j + 1 rows below A.
    basis: Mat<f64>,
    triangle: Mat<f64>,
    /// What takes many right sides to their shares of those.
    projection: OnceLock<Mat<f64>>,
}

impl LeastSquares {
    /// δ is `damping` times the norm of the largest column.
    pub(crate) fn new(given: Vec<Vec<f64>>, damping: f64) -> Self {
        let largest = given.iter().map(|column| dot(column, column)).fold(0.0, f64::max).sqrt();
        let (rows, count) = (given.first().map_or(0, Vec::len), given.len());
        let mut fit = Self {
            basis: Mat::zeros(rows + count, count),
            triangle: Mat::zeros(count, count),
            projection: OnceLock::new(),
        };
        for (j, column) in given.into_iter().enumerate() {
            let (mut shares, mut rest) = fit.project(column, j);
            rest.push(damping * largest);
            let norm = dot(&rest, &rest).sqrt();
            shares.push(norm);
            add_multiple(fit.basis.col_as_slice_mut(j), norm.recip(), &rest);
            fit.triangle.col_as_slice_mut(j)[..=j].copy_from_slice(&shares);
        }
        fit
    }

    /// A vector's share of each of the first columns, and what is left of it.
    fn project(&self, mut rest: Vec<f64>, count: usize) -> (Vec<f64>, Vec<f64>) {
        let (mut shares, rows) = (Vec::with_capacity(count + 1), rest.len());
        rest.resize(rows + count, 0.0);
        vectorised!(simd => for j in 0..count {
            let column = &self.basis.col_as_slice(j)[..=rows + j];
            let share = wide_dot(simd, column, &rest[..column.len()]);
            add_multiple(&mut rest, -share, column);
            shares.push(share);
        });
        (shares, rest)
    }

    /// For many right sides, by matrix products. The basis Q is orthonormal only to the rounding over the
    /// damping, which must be well below one, so the shares are taken by (QᵀQ)⁻¹Qᵀ.
    pub(crate) fn solve_columns(&self, right: &Mat<f64>) -> Mat<f64> {
        let projection = cached(&self.projection, || {
            let shares = self.basis.subrows(0, right.nrows()).transpose().to_owned();
            let gram = Lu::new(product(self.basis.transpose(), self.basis.as_ref()));
            gram.map(|gram| gram.solve_columns(&shares)).unwrap_or(shares)
        });
        let mut x = product(projection.as_ref(), right.as_ref());
        solve_upper_triangular_in_place(self.triangle.as_ref(), x.as_mut(), Par::Seq);
        x
    }

    pub(crate) fn solve(&self, right: Vec<f64>) -> Vec<f64> {
        let count = self.triangle.ncols();
        if right.iter().all(|&entry| entry == 0.0) {
            return vec![0.0; count];
        }
        let (mut x, _) = self.project(right, count);
        for k in (0..count).rev() {
            let column = self.triangle.col_as_slice(k);
            x[k] /= column[k];
            let found = x[k];
            add_multiple(&mut x[..k], -found, &column[..k]);
        }
        x
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linear::dense::times;

    #[test]
    fn many_right_sides_are_fitted_to_the_damping_by_nearly_dependent_columns() {
        let x = |i: usize| (i as f64 / 25.0).cos();
        let pole = |j: usize, i: usize| 1.0 / (x(i) - 1.5 - 0.1 * j as f64);
        let columns = (0..40).map(|j| (0..80).map(|i| pole(j, i)).collect()).collect();
        let right = Mat::from_fn(80, 1, |i, _| 1.0 / (x(i) - 2.25));
        let found = LeastSquares::new(columns, 1e-13).solve_columns(&right);
        let fitted = times(Mat::from_fn(80, 40, |i, j| pole(j, i)).as_ref(), found.col_as_slice(0));
        let errors = fitted.iter().zip(right.col_as_slice(0)).map(|(a, b)| (a - b).abs());
        assert!(errors.fold(0.0, f64::max) < 1e-12);
    }
}
