//! A least-squares problem with a symmetry, as two of half its size: a quarter of the work.

use faer::Mat;

use super::least_squares::LeastSquares;

/// The matrix is [C, ±MC], where M exchanges the rows in pairs, each with a sign.
pub(crate) struct Mirrored {
    /// For the parts that M keeps, and those that it negates.
    halves: [LeastSquares; 2],
    pairs: Vec<(usize, usize, f64)>,
    sign: f64,
}

/// One of those parts of a column.
fn half<'a>(
    pairs: &'a [(usize, usize, f64)],
    parity: f64,
    column: &'a [f64],
) -> impl Iterator<Item = f64> + 'a {
    pairs.iter().map(move |&(row, other, sign)| column[row] + parity * sign * column[other])
}

const PARITIES: [f64; 2] = [1.0, -1.0];

impl Mirrored {
    /// From the columns of C, the pairs of M, and the sign of MC. See [`LeastSquares::new`].
    pub(crate) fn new(
        columns: &[Vec<f64>],
        (pairs, sign): (Vec<(usize, usize, f64)>, f64),
        damping: f64,
    ) -> Self {
        let fit = |parity: f64| {
            let columns = columns.iter().map(|column| half(&pairs, parity, column).collect());
            LeastSquares::new(columns.collect(), damping)
        };
        let halves = rayon::join(|| fit(PARITIES[0]), || fit(PARITIES[1])).into();
        Self { halves, pairs, sign }
    }

    /// The solution, from those of the halves.
    fn joined<'a>(&'a self, [even, odd]: [&'a [f64]; 2]) -> impl Iterator<Item = f64> + 'a {
        let both = move || even.iter().zip(odd);
        both().map(|(a, b)| 0.5 * (a + b)).chain(both().map(|(a, b)| 0.5 * self.sign * (a - b)))
    }

    pub(crate) fn solve(&self, right: &[f64]) -> Vec<f64> {
        let [even, odd] =
            [0, 1].map(|k| self.halves[k].solve(half(&self.pairs, PARITIES[k], right).collect()));
        self.joined([&even, &odd]).collect()
    }

    /// See [`LeastSquares::solve_columns`].
    pub(crate) fn solve_columns(&self, right: &Mat<f64>) -> Mat<f64> {
        let [even, odd] = [0, 1].map(|k| {
            let mut part = Mat::zeros(self.pairs.len(), right.ncols());
            for j in 0..right.ncols() {
                let values = half(&self.pairs, PARITIES[k], right.col_as_slice(j));
                part.col_as_slice_mut(j).iter_mut().zip(values).for_each(|(to, x)| *to = x);
            }
            self.halves[k].solve_columns(&part)
        });
        let mut x = Mat::zeros(2 * even.nrows(), right.ncols());
        for j in 0..right.ncols() {
            let values = self.joined([even.col_as_slice(j), odd.col_as_slice(j)]);
            x.col_as_slice_mut(j).iter_mut().zip(values).for_each(|(to, x)| *to = x);
        }
        x
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_halves_solve_the_whole_problem() {
        let pairs = vec![(0, 5, 1.0), (1, 3, -1.0), (2, 4, 1.0)];
        let columns = [vec![1.0, 2.0, 0.5, -1.0, 3.0, 0.25], vec![0.0, 1.0, -2.0, 4.0, 1.0, 1.5]];
        let image = |c: &Vec<f64>| vec![-c[5], c[3], -c[4], c[1], -c[2], -c[0]];
        let all = columns.iter().cloned().chain(columns.iter().map(image)).collect();
        let right = [1.0, -1.0, 2.0, 0.5, 0.0, 3.0];
        let wanted = LeastSquares::new(all, 1e-11).solve(right.to_vec());
        let fit = Mirrored::new(&columns, (pairs, -1.0), 1e-11);
        let many = fit.solve_columns(&Mat::from_fn(6, 1, |i, _| right[i]));
        for found in [&fit.solve(&right), many.col_as_slice(0)] {
            assert!(found.iter().zip(&wanted).all(|(a, b)| (a - b).abs() < 1e-13), "{found:?}");
        }
    }
}
