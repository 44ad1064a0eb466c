//! Dense products: faer's sequential kernels, run in parallel on strips of fixed width.

use faer::linalg::matmul::matmul;
use faer::reborrow::ReborrowMut;
use faer::{Accum, ColMut, ContiguousFwd, Mat, MatMut, MatRef, Par};
use rayon::prelude::*;

use crate::simd::*;

/// Columns in a strip: an even number.
pub(super) const STRIP: usize = 192;
const NARROW_STRIP: usize = 72;

/// The inner product of two slices of one length, in eight lanes so that it vectorises.
#[inline(always)]
pub(crate) fn dot(left: &[f64], right: &[f64]) -> f64 {
    let ((left, left_rest), (right, right_rest)) = (left.as_chunks::<8>(), right.as_chunks::<8>());
    let mut lanes = [0.0; 8];
    for (left, right) in left.iter().zip(right) {
        for lane in 0..8 {
            lanes[lane] += left[lane] * right[lane];
        }
    }
    let mut rest = 0.0;
    for (left, right) in left_rest.iter().zip(right_rest) {
        rest += left * right;
    }
    let [a, b, c, d, e, f, g, h] = lanes;
    ((a + e) + (c + g)) + ((b + f) + (d + h)) + rest
}

/// The same within [`vectorised!`], in four vectors whose sums do not wait for one another.
#[inline(always)]
pub(crate) fn wide_dot<S: Simd>(simd: S, left: &[f64], right: &[f64]) -> f64 {
    let (left, left_rest) = left.as_chunks::<{ 4 * LANES }>();
    let (right, right_rest) = right.as_chunks::<{ 4 * LANES }>();
    let mut sums = [splat(simd, 0.0); 4];
    for (left, right) in left.iter().zip(right) {
        for k in 0..4 {
            sums[k] = load(simd, left, LANES * k).mul_add(load(simd, right, LANES * k), sums[k]);
        }
    }
    let sum = sum_lanes([(sums[0] + sums[1]) + (sums[2] + sums[3])])[0];
    if left_rest.is_empty() { sum } else { sum + dot(left_rest, right_rest) }
}

/// sum += factor × term, over the shorter of the two.
#[inline(always)]
pub(crate) fn add_multiple<T: Copy + Into<f64>>(sum: &mut [f64], factor: f64, term: &[T]) {
    for (sum, &term) in sum.iter_mut().zip(term) {
        *sum += factor * term.into();
    }
}

/// A matrix cut into strips of so many columns.
pub(super) fn strips<T>(mut matrix: MatMut<T>, width: usize) -> Vec<MatMut<T>> {
    let mut strips = Vec::new();
    while matrix.ncols() > 0 {
        let width = width.min(matrix.ncols());
        let (strip, rest) = matrix.split_at_col_mut(width);
        strips.push(strip);
        matrix = rest;
    }
    strips
}

/// Calls `work` on each strip of columns, with the index of its first column.
pub(crate) fn for_each_strip<T: Send>(matrix: MatMut<T>, work: impl Fn(usize, MatMut<T>) + Sync) {
    in_strips(matrix, STRIP, work);
}

/// The same, with narrower strips where there would be too few to share out.
pub(super) fn for_each_narrow_strip(matrix: MatMut<f64>, work: impl Fn(usize, MatMut<f64>) + Sync) {
    let width = if matrix.ncols() > 2 * STRIP { STRIP } else { NARROW_STRIP };
    in_strips(matrix, width, work);
}

fn in_strips<T: Send>(matrix: MatMut<T>, width: usize, work: impl Fn(usize, MatMut<T>) + Sync) {
    if (1..=width).contains(&matrix.ncols()) {
        return work(0, matrix);
    }
    let strips = strips(matrix, width).into_par_iter().enumerate().with_max_len(1);
    strips.for_each(|(index, strip)| work(index * width, strip));
}

/// sum += factor × left × right.
pub(crate) fn add_product(sum: MatMut<f64>, factor: f64, left: MatRef<f64>, right: MatRef<f64>) {
    for_each_strip(sum, |first, strip| {
        let right = right.subcols(first, strip.ncols());
        matmul(strip, Accum::Add, left, right, factor, Par::Seq);
    });
}

/// left × right.
pub(crate) fn product(left: MatRef<f64>, right: MatRef<f64>) -> Mat<f64> {
    let mut result = Mat::zeros(left.nrows(), right.ncols());
    add_product(result.as_mut(), 1.0, left, right);
    result
}

/// The same on one thread, for matrices too small to share out.
pub(crate) fn small_product(left: MatRef<f64>, right: MatRef<f64>) -> Mat<f64> {
    let mut result = Mat::zeros(left.nrows(), right.ncols());
    match (left.try_as_col_major(), right.ncols()) {
        (Some(left), 1) if left.nrows() >= LANES => thin_product::<1>(left, right, &mut result),
        (Some(left), 2) if left.nrows() >= LANES => thin_product::<2>(left, right, &mut result),
        _ => matmul(result.as_mut(), Accum::Replace, left, right, 1.0, Par::Seq),
    }
    result
}

type ByColumns<'a> = MatRef<'a, f64, usize, usize, ContiguousFwd>;

/// For so few columns, and at least a vector of rows, it does not pay to pack the factors.
fn thin_product<const N: usize>(left: ByColumns, right: MatRef<f64>, result: &mut Mat<f64>) {
    const BLOCK: usize = 4;
    let last = left.nrows() - LANES;
    vectorised!(simd => for first in (0..left.nrows()).step_by(BLOCK * LANES) {
        // Vectors that would run past the last row overlap those before them.
        let mut starts = [0; BLOCK];
        for k in 0..BLOCK {
            starts[k] = (first + k * LANES).min(last);
        }
        let mut sums = [[splat(simd, 0.0); BLOCK]; N];
        for j in 0..left.ncols() {
            let column = left.col(j).as_slice();
            for k in 0..BLOCK {
                let entries = load(simd, column, starts[k]);
                for n in 0..N {
                    sums[n][k] = entries.mul_add(right[(j, n)], sums[n][k]);
                }
            }
        }
        for n in 0..N {
            for k in 0..BLOCK {
                store(sums[n][k], result.col_as_slice_mut(n), starts[k]);
            }
        }
    });
}

/// leftᵀ × right, for a right factor of few columns. Both are whole vectors tall, and the left one has a
/// multiple of four columns.
pub(crate) fn transposed_product(left: &Mat<f64>, right: &Mat<f64>) -> Mat<f64> {
    let mut result = Mat::zeros(left.ncols(), right.ncols());
    vectorised!(simd => for first in (0..left.ncols()).step_by(4) {
        let vectors = |j: usize| left.col_as_slice(first + j).as_chunks::<LANES>().0;
        let (a, b, c, d) = (vectors(0), vectors(1), vectors(2), vectors(3));
        for n in 0..right.ncols() {
            let (mut sums, column) = ([splat(simd, 0.0); 4], right.col_as_slice(n).as_chunks::<LANES>().0);
            for ((((a, b), c), d), entries) in a.iter().zip(b).zip(c).zip(d).zip(column) {
                let (factors, entries) = ([a, b, c, d], load(simd, entries, 0));
                for k in 0..4 {
                    sums[k] = load(simd, factors[k], 0).mul_add(entries, sums[k]);
                }
            }
            result.col_as_slice_mut(n)[first..][..4].copy_from_slice(&sum_four(sums));
        }
    });
    result
}

/// matrix × the one whose rows are these vectors. It has at least six rows.
pub(crate) fn lane_product(matrix: &Mat<f64>, rows: &[[f64; LANES]]) -> Vec<[f64; LANES]> {
    /// So many sums stay in the registers of AVX2.
    const BLOCK: usize = 6;
    let mut product = vec![[0.0; LANES]; matrix.nrows()];
    vectorised!(simd => for first in (0..matrix.nrows()).step_by(BLOCK) {
        let first = first.min(matrix.nrows() - BLOCK);
        let mut sums = [splat(simd, 0.0); BLOCK];
        for (j, row) in rows.iter().enumerate() {
            let (factors, row) = (&matrix.col_as_slice(j)[first..first + BLOCK], load(simd, row, 0));
            for k in 0..BLOCK {
                sums[k] = row.mul_add(factors[k], sums[k]);
            }
        }
        for k in 0..BLOCK {
            store(sums[k], &mut product[first + k], 0);
        }
    });
    product
}

/// The sum of one or more matrices of one shape, each times its weight.
pub(crate) fn combination(terms: &[(f64, &Mat<f64>)]) -> Mat<f64> {
    let mut sum = Mat::zeros(terms[0].1.nrows(), terms[0].1.ncols());
    vectorised!(_simd => for j in 0..sum.ncols() {
        for &(weight, matrix) in terms {
            add_multiple(sum.col_as_slice_mut(j), weight, matrix.col_as_slice(j));
        }
    });
    sum
}

/// matrix × vector.
pub(crate) fn times(matrix: MatRef<f64>, vector: &[f64]) -> Vec<f64> {
    let mut image = vec![0.0; matrix.nrows()];
    let target = MatMut::from_column_major_slice_mut(&mut image, matrix.nrows(), 1);
    let source = MatRef::from_column_major_slice(vector, vector.len(), 1);
    matmul(target, Accum::Replace, matrix, source, 1.0, Par::Seq);
    image
}

/// The given rows of the given columns.
pub(super) fn submatrix(matrix: &Mat<f64>, rows: &[usize], columns: &[usize]) -> Mat<f64> {
    let mut chosen = Mat::zeros(rows.len(), columns.len());
    for_each_strip(chosen.as_mut(), |first, strip| {
        let columns = &columns[first..][..strip.ncols()];
        gather(strip, matrix, rows, columns);
    });
    chosen
}

pub(crate) fn transposed(matrix: &Mat<f64>) -> Mat<f64> {
    let [rows, columns] = [matrix.nrows(), matrix.ncols()].map(|count| Vec::from_iter(0..count));
    let mut transposed = Mat::zeros(columns.len(), rows.len());
    gather(transposed.transpose_mut(), matrix, &rows, &columns);
    transposed
}

/// Writes the given rows of the given columns of `source` to `target`, which may be stored by rows.
pub(super) fn gather(target: MatMut<f64>, source: &Mat<f64>, rows: &[usize], columns: &[usize]) {
    let columns: Vec<&[f64]> = columns.iter().map(|&column| source.col_as_slice(column)).collect();
    if target.row_stride() == 1 {
        for (target, source) in target.col_iter_mut().zip(columns) {
            write(target, rows.iter().map(|&row| source[row]));
        }
    } else {
        for (target, &row) in target.transpose_mut().col_iter_mut().zip(rows) {
            write(target, columns.iter().map(|source| source[row]));
        }
    }
}

#[inline(always)]
fn write(mut target: ColMut<f64>, values: impl Iterator<Item = f64>) {
    match target.rb_mut().try_as_col_major_mut() {
        Some(target) => target.as_slice_mut().iter_mut().zip(values).for_each(|(to, x)| *to = x),
        None => target.iter_mut().zip(values).for_each(|(to, x)| *to = x),
    }
}

/// The given columns.
pub(crate) fn columns_of(matrix: &Mat<f64>, columns: &[usize]) -> Mat<f64> {
    let mut chosen = Mat::zeros(matrix.nrows(), columns.len());
    for (to, &from) in columns.iter().enumerate() {
        chosen.col_mut(to).copy_from(matrix.col(from));
    }
    chosen
}
