//! Dense LU, in double or in single precision.

use std::sync::OnceLock;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::factor::{lu_in_place, lu_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{
    solve_unit_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::traits::RealField;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use rayon::prelude::*;

use super::dense::{STRIP, add_multiple, for_each_strip, submatrix};
use crate::simd::vectorised;

/// f64 or f32.
pub(crate) trait Precision: RealField + Copy + Into<f64> + From<i8> {}

impl Precision for f64 {}
impl Precision for f32 {}

/// A pivot was zero or not finite.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Singular;

/// P A = L U, by blocked elimination with partial pivoting.
pub(crate) struct Lu<T = f64> {
    /// By columns: L below the diagonal and U on and above it.
    triangles: Box<[T]>,
    /// Row i of P A is row `rows[i]` of A.
    rows: Vec<usize>,
}

impl Lu {
    pub fn new(mut matrix: Mat<f64>) -> Result<Self, Singular> {
        let rows = Self::factor(matrix.as_mut())?;
        let columns: Vec<&[f64]> = (0..rows.len()).map(|j| matrix.col_as_slice(j)).collect();
        Ok(Self { triangles: columns.concat().into(), rows })
    }

    /// A⁻¹ rhs.
    pub fn solve(&self, rhs: &[f64]) -> Vec<f64> {
        let mut x = vec![0.0; rhs.len()];
        self.solve_into(rhs, &mut x);
        x
    }

    /// The same, stored in single precision.
    pub(super) fn narrowed(self) -> Lu<f32> {
        let entries = self.triangles.par_iter().with_min_len(1 << 18).map(|&entry| entry as f32);
        Lu { triangles: entries.collect::<Vec<_>>().into(), rows: self.rows }
    }

    /// A⁻¹ rhs, for many columns.
    pub fn solve_columns(&self, rhs: &Mat<f64>) -> Mat<f64> {
        let mut x = submatrix(rhs, &self.rows, &Vec::from_iter(0..rhs.ncols()));
        let triangles = MatRef::from_column_major_slice(&self.triangles, x.nrows(), x.nrows());
        for_each_strip(x.as_mut(), |_, mut strip| {
            solve_unit_lower_triangular_in_place(triangles, strip.rb_mut(), Par::Seq);
            solve_upper_triangular_in_place(triangles, strip, Par::Seq);
        });
        x
    }
}

impl<T: Precision> Lu<T> {
    /// With no copy, for a square matrix that is given by columns.
    pub(super) fn in_place(mut triangles: Box<[T]>) -> Result<Self, Singular> {
        let size = triangles.len().isqrt();
        let rows = Self::factor(MatMut::from_column_major_slice_mut(&mut triangles, size, size))?;
        Ok(Self { triangles, rows })
    }

    /// Overwrites a matrix with its triangles, and returns the order of its rows.
    fn factor(mut matrix: MatMut<T>) -> Result<Vec<usize>, Singular> {
        let size = matrix.nrows();
        let mut rows: Vec<usize> = (0..size).collect();
        let mut moves = factor_panel(matrix.rb_mut().subcols_mut(0, STRIP.min(size)));
        for first in (0..size).step_by(STRIP) {
            let width = STRIP.min(size - first);
            let (done, rest) = matrix.rb_mut().get_mut(first.., ..).split_at_col_mut(first);
            let (panel, trailing) = rest.split_at_col_mut(width);
            let before = rows[first..].to_vec();
            for &(to, from) in &moves {
                rows[first + to] = before[from];
            }
            let (pivots, multipliers) = panel.rb().split_at_row(width);
            for_each_strip(done, |_, strip| move_rows(strip, &moves));
            // The next panel is factored while the other strips are still being updated.
            let next = OnceLock::new();
            for_each_strip(trailing, |column, mut strip| {
                move_rows(strip.rb_mut(), &moves);
                let (mut upper, mut lower) = strip.split_at_row_mut(width);
                solve_unit_lower_triangular_in_place(pivots, upper.rb_mut(), Par::Seq);
                matmul(lower.rb_mut(), Accum::Add, multipliers, upper.rb(), T::from(-1), Par::Seq);
                if column == 0 {
                    _ = next.set(factor_panel(lower));
                }
            });
            moves = next.into_inner().unwrap_or_default();
        }
        (0..size).all(|i| matrix[(i, i)].into().is_normal()).then_some(rows).ok_or(Singular)
    }

    /// Overwrites `x` with A⁻¹ rhs.
    pub fn solve_into(&self, rhs: &[f64], x: &mut [f64]) {
        x.iter_mut().zip(&self.rows).for_each(|(entry, &row)| *entry = rhs[row]);
        prefetch(&self.triangles);
        let columns = self.triangles.chunks_exact(x.len().max(1)).enumerate();
        vectorised!(_simd => {
            for (j, column) in columns.clone() {
                let known = x[j];
                add_multiple(&mut x[j + 1..], -known, &column[j + 1..]);
            }
            for (j, column) in columns.rev() {
                let known = x[j] / column[j].into();
                x[j] = known;
                add_multiple(&mut x[..j], -known, column);
            }
        });
    }
}

/// Factors a tall panel in place, and returns the rows that moved as (to, from).
fn factor_panel<T: Precision>(panel: MatMut<T>) -> Vec<(usize, usize)> {
    let (height, width) = panel.shape();
    let (mut order, mut inverse) = (vec![0usize; height], vec![0usize; height]);
    let scratch = lu_in_place_scratch::<usize, T>(height, width, Par::Seq, Default::default());
    let mut buffer = MemBuffer::new(scratch);
    let stack = MemStack::new(&mut buffer);
    let tuning = Default::default();
    lu_in_place(panel, &mut order, &mut inverse, Par::Seq, stack, tuning);
    let moves = order.into_iter().enumerate();
    moves.filter(|(to, from)| to != from).collect()
}

fn move_rows<T: Copy>(strip: MatMut<T>, moves: &[(usize, usize)]) {
    let mut moved = Vec::with_capacity(moves.len());
    for mut column in strip.col_iter_mut() {
        moved.extend(moves.iter().map(|&(_, from)| column[from]));
        for (&(to, _), value) in moves.iter().zip(moved.drain(..)) {
            column[to] = value;
        }
    }
}

/// Reads one value of each cache line, if they all fit in cache. These reads wait for nothing, so
/// they overlap; those of a product with short columns do not.
fn prefetch<T: Copy + Into<f64>>(values: &[T]) {
    if size_of_val(values) <= 1 << 18 {
        std::hint::black_box(
            values
                .iter()
                .step_by(64 / size_of::<T>())
                .fold(0, |bits, &it| bits ^ it.into().to_bits()),
        );
    }
}
