//! The interpolative decomposition: a few columns of a matrix that span the rest.
//!
//! Pivoted Cholesky on AᵀA picks the same columns as pivoted QR on A, at the speed of a matrix
//! product, but sees only half the digits. So it takes six digits at a time, and starts afresh on
//! what the chosen columns leave unexplained.

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, MatRef, Par};

use super::dense::{
    add_product, columns_of, for_each_narrow_strip, for_each_strip, gather, product, submatrix,
};
use crate::simd::LANES;

/// The least pivot of one round, relative to its first.
const ROUND_DEPTH: f64 = 1e-6;

/// A skeleton that serves two matrices may be all but dependent in one. So each column has an error of
/// its own, which is this share of the threshold (Tikhonov).
const RIDGE: f64 = 0.1;

/// Columns of the Cholesky factor that are taken off the Gram matrix in one product.
const PANEL: usize = 96;

/// The redundant columns are about the first skeleton columns times `weights`.
pub(super) struct Interpolation {
    pub skeleton: Vec<usize>,
    pub redundant: Vec<usize>,
    pub weights: Mat<f64>,
    /// Those for the rows, if they are not the same.
    pub row_weights: Option<Mat<f64>>,
}

impl Interpolation {
    /// Leaves in each redundant column an error of 2-norm at most `threshold`, which must be positive.
    pub fn new(matrix: &Mat<f64>, threshold: f64) -> Self {
        let mut gram = Mat::zeros(matrix.ncols(), matrix.ncols());
        add_lower_gram(&mut gram, 1.0, matrix.as_ref());
        let reach = reach(&gram);
        let (mut round, lower) = Self::round(gram, threshold.max(reach));
        if threshold >= reach || round.skeleton.is_empty() || round.redundant.is_empty() {
            return round;
        }
        let remainder = round.refine(matrix, &lower);
        round.followed_by(&Self::new(&remainder, threshold))
    }

    /// That of so many columns, of which nothing outside sees any.
    pub fn of_none(count: usize) -> Self {
        Self {
            skeleton: Vec::new(),
            redundant: (0..count).collect(),
            weights: Mat::zeros(0, count),
            row_weights: None,
        }
    }

    /// That which keeps all of so many columns.
    pub fn of_all(count: usize) -> Self {
        Self { skeleton: (0..count).collect(), ..Self::of_none(0) }
    }

    /// One skeleton for a cluster's columns and for its rows, from the lower triangle of AᵀA for each,
    /// to a threshold that one round can reach. Each has weights of its own: among many bodies they span
    /// different spaces, and common weights would need a skeleton for both at once.
    pub fn of_sides(mut grams: [Mat<f64>; 2], threshold: f64) -> Self {
        let threshold = grams.iter().map(reach).fold(threshold, f64::max);
        let ridge = (RIDGE * threshold).powi(2);
        for gram in &mut grams {
            gram.diagonal_mut().column_vector_mut().iter_mut().for_each(|entry| *entry += ridge);
        }
        let (skeleton, redundant, factors) = pivoted_cholesky(grams, threshold);
        let [weights, rows] = factors.map(|factor| weights(&factor, &skeleton, &redundant).0);
        Self { skeleton, redundant, weights, row_weights: Some(rows) }
    }

    /// One round, and the Cholesky factor of its skeleton.
    fn round(gram: Mat<f64>, threshold: f64) -> (Self, Mat<f64>) {
        let (skeleton, redundant, [factor]) = pivoted_cholesky([gram], threshold);
        let (weights, lower) = weights(&factor, &skeleton, &redundant);
        (Self { skeleton, redundant, weights, row_weights: None }, lower)
    }

    /// That of so many columns, of which this one had only the `chosen`. The others join the skeleton.
    pub fn within(self, chosen: &[usize], count: usize) -> Self {
        let mut is_left = vec![true; count];
        chosen.iter().for_each(|&column| is_left[column] = false);
        let [mut skeleton, redundant]: [Vec<usize>; 2] = [self.skeleton, self.redundant]
            .map(|part| part.into_iter().map(|k| chosen[k]).collect());
        skeleton.extend((0..count).filter(|&column| is_left[column]));
        Self { skeleton, redundant, weights: self.weights, row_weights: self.row_weights }
    }

    /// Corrects the weights once, since they come from normal equations with matrix
    /// `lower × lowerᵀ`, and returns the error in the redundant columns.
    fn refine(&mut self, matrix: &Mat<f64>, lower: &Mat<f64>) -> Mat<f64> {
        let basis = columns_of(matrix, &self.skeleton);
        let mut error = columns_of(matrix, &self.redundant);
        let half = error.ncols().div_ceil(2).next_multiple_of(LANES).min(error.ncols());
        let correct = |mut error: MatMut<f64>, mut weights: MatMut<f64>| {
            add_product(error.rb_mut(), -1.0, basis.as_ref(), weights.rb());
            let mut correction = product(basis.transpose(), error.rb());
            for_each_strip(correction.as_mut(), |_, mut strip| {
                solve_lower_triangular_in_place(lower.as_ref(), strip.rb_mut(), Par::Seq);
                solve_upper_triangular_in_place(lower.transpose(), strip, Par::Seq);
            });
            add_product(error, -1.0, basis.as_ref(), correction.as_ref());
            weights += correction;
        };
        let (errors, weights) = (error.split_at_col_mut(half), self.weights.split_at_col_mut(half));
        rayon::join(|| correct(errors.0, weights.0), || correct(errors.1, weights.1));
        error
    }

    /// Joins this decomposition with one of its error.
    fn followed_by(&self, next: &Self) -> Self {
        let promoted = columns_of(&self.weights, &next.skeleton);
        let mut upper = columns_of(&self.weights, &next.redundant);
        add_product(upper.as_mut(), -1.0, promoted.as_ref(), next.weights.as_ref());
        let original = |&column: &usize| self.redundant[column];
        let added = next.skeleton.iter().map(original);
        Self {
            skeleton: self.skeleton.iter().copied().chain(added).collect(),
            redundant: next.redundant.iter().map(original).collect(),
            weights: faer::concat![[upper], [next.weights]],
            row_weights: None,
        }
    }
}

/// The weights that a pivoted Cholesky factor gives, and its skeleton's triangle.
fn weights(factor: &Mat<f64>, skeleton: &[usize], redundant: &[usize]) -> (Mat<f64>, Mat<f64>) {
    let leading: Vec<usize> = (0..skeleton.len()).collect();
    let lower = submatrix(factor, skeleton, &leading);
    let mut weights = Mat::zeros(skeleton.len(), redundant.len());
    gather(weights.transpose_mut(), factor, redundant, &leading);
    for_each_strip(weights.as_mut(), |_, strip| {
        solve_upper_triangular_in_place(lower.transpose(), strip, Par::Seq);
    });
    (weights, lower)
}

/// The least threshold of a round.
fn reach(gram: &Mat<f64>) -> f64 {
    ROUND_DEPTH * largest(gram.diagonal().column_vector().iter().copied()).1.sqrt()
}

/// gram += sign AᵀA, on and below the diagonal.
pub(super) fn add_lower_gram(gram: &mut Mat<f64>, sign: f64, matrix: MatRef<f64>) {
    for_each_narrow_strip(gram.as_mut(), |first, strip| {
        let (own, later) = matrix.get(.., first..).split_at_col(strip.ncols());
        let (diagonal, below) = strip.get_mut(first.., ..).split_at_row_mut(own.ncols());
        let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
        let left = own.transpose();
        triangular::matmul(diagonal, lower, Accum::Add, left, full, own, full, sign, Par::Seq);
        matmul(below, Accum::Add, later.transpose(), own, sign, Par::Seq);
    });
}

/// The place and value of the first greatest positive entry, or zeros.
fn largest(values: impl Iterator<Item = f64>) -> (usize, f64) {
    let better =
        |best: (usize, f64), (index, value)| if value > best.1 { (index, value) } else { best };
    values.enumerate().fold((0, 0.0), better)
}

/// Common pivots for some matrices, in order, until what they leave in all is below `threshold`; the other
/// indices; and for each matrix L with gram ≈ L Lᵀ.
fn pivoted_cholesky<const N: usize>(
    mut grams: [Mat<f64>; N],
    threshold: f64,
) -> (Vec<usize>, Vec<usize>, [Mat<f64>; N]) {
    let size = grams[0].nrows();
    let diagonal = |gram: &Mat<f64>| Vec::from_iter((0..size).map(|i| gram[(i, i)]));
    let mut remaining = grams.each_ref().map(diagonal);
    // Columns are touched only as they are needed.
    let mut factors = [(); N].map(|()| Mat::with_capacity(size, size));
    factors.iter_mut().for_each(|factor| factor.resize_with(size, 0, |_, _| 0.0));
    let (mut pivots, mut is_pivot, mut folded) = (Vec::new(), vec![false; size], 0);
    loop {
        if pivots.len() == folded + PANEL {
            for (gram, factor) in grams.iter_mut().zip(&factors) {
                add_lower_gram(gram, -1.0, factor.subcols(folded, PANEL).transpose());
            }
            folded += PANEL;
        }
        let (pivot, square) = largest((0..size).map(|i| remaining.iter().map(|it| it[i]).sum()));
        if square.sqrt() <= threshold {
            break;
        }
        for ((gram, factor), remaining) in grams.iter().zip(&mut factors).zip(&mut remaining) {
            factor.resize_with(size, pivots.len() + 1, |i, _| gram[(i.max(pivot), i.min(pivot))]);
            let (known, rest) = factor.as_mut().split_at_col_mut(pivots.len());
            let (known, mut column) = (known.as_ref().get(.., folded..), rest.col_mut(0));
            let row = known.row(pivot).transpose().to_owned();
            matmul(column.rb_mut(), Accum::Add, known, &row, -1.0, Par::Seq);
            let scale = remaining[pivot].sqrt().recip();
            for (entry, remaining) in column.iter_mut().zip(remaining.iter_mut()) {
                *entry *= scale;
                *remaining -= *entry * *entry;
            }
            remaining[pivot] = 0.0;
        }
        is_pivot[pivot] = true;
        pivots.push(pivot);
    }
    let others = (0..size).filter(|&i| !is_pivot[i]).collect();
    (pivots, others, factors)
}
