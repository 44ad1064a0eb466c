//! Cross approximation: Gaussian elimination with complete pivoting, stopped early.

use faer::Mat;

use crate::simd::*;

/// Takes a product YZᵀ out of a matrix, whose height is a whole number of vectors, until no entry
/// times its column's weight is above `least`. `None` if that needs a rank above `most`, or if there
/// is nothing to take.
pub(crate) fn take_crosses(
    matrix: &mut Mat<f64>,
    weights: &[f64],
    least: f64,
    most: usize,
) -> Option<[Mat<f64>; 2]> {
    let (mut columns, mut rows) = (Vec::new(), Vec::new());
    let (mut column, mut row) = (vec![0.0; matrix.nrows()], vec![0.0; matrix.ncols()]);
    for rank in 0..=most {
        let (j, size) = subtract(matrix, [&column, &row], weights);
        if size <= least {
            let stacked = |parts: &[f64]| {
                faer::MatRef::from_column_major_slice(parts, parts.len() / rank, rank).to_owned()
            };
            return (rank > 0).then(|| [stacked(&columns), stacked(&rows)]);
        }
        column.copy_from_slice(matrix.col_as_slice(j));
        let i = (0..column.len()).max_by(|&a, &b| column[a].abs().total_cmp(&column[b].abs()))?;
        row.iter_mut().zip(matrix.row(i).iter()).for_each(|(to, entry)| *to = entry / column[i]);
        columns.extend_from_slice(&column);
        rows.extend_from_slice(&row);
    }
    None
}

/// Subtracts a column times a row. Returns the column with the largest weighted entry, and that.
fn subtract(matrix: &mut Mat<f64>, [column, row]: [&[f64]; 2], weights: &[f64]) -> (usize, f64) {
    let mut best = (0, 0.0);
    vectorised!(simd => for (j, (&factor, weight)) in row.iter().zip(weights).enumerate() {
        let (entries, mut largest) = (matrix.col_as_slice_mut(j), splat(simd, 0.0));
        for first in (0..column.len()).step_by(LANES) {
            let rest = load(simd, column, first).mul_add(-factor, load(simd, entries, first));
            store(rest, entries, first);
            largest = largest.max(rest * rest);
        }
        let weighted = largest * (weight * weight);
        if weighted.above(best.1).any() {
            best = (j, weighted.greatest());
        }
    });
    (best.0, best.1.sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn crosses_and_what_is_left_add_up_to_the_matrix() {
        let hilbert = Mat::from_fn(3 * LANES, 20, |i, j| 1.0 / (1 + i + j) as f64);
        let mut rest = hilbert.clone();
        let [y, z] = take_crosses(&mut rest, &[1.0; 20], 1e-6, 12).unwrap();
        assert!(rest.norm_max() <= 1e-6 && y.ncols() > 4);
        assert!((&hilbert - &y * z.transpose() - &rest).norm_max() < 1e-15);
        assert!(take_crosses(&mut hilbert.clone(), &[1.0; 20], 1e-6, 4).is_none());
    }
}
