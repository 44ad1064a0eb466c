//! Sparse LU of a sum of dense element matrices, by nested dissection (George; Duff and Reid).
//!
//! Elements are joined by pairs up a cluster tree, and an unknown is eliminated in the first cluster
//! that holds all its elements. Pivots are chosen within each cluster only, so the problem on every
//! cluster, with the unknowns on its rim held fixed, must be well posed.

use faer::Mat;
use num_complex::Complex64;
use rayon::prelude::*;

use super::clusters::Clusters;
use super::dense::{add_multiple, add_product, times};
use super::lu::{Lu, Singular};

/// Clusters of up to so many elements are not shared out between threads.
const SERIAL_ELEMENTS: usize = 16;

/// The factors of one cluster, with those of its parts.
pub(crate) struct Frontal {
    parts: Vec<Frontal>,
    /// Whether those are shared out between threads.
    is_parallel: bool,
    /// The unknowns i that it eliminates, and where those o on its rim stand in its parent's front.
    inner: Vec<usize>,
    places: Vec<usize>,
    /// A_ii, A_oi and A_ii⁻¹A_io.
    pivot: Lu,
    lower: Mat<f64>,
    upper: Mat<f64>,
}

/// A cluster's part of a solution under way: its unknowns i, and those of its parts.
struct Values {
    inner: Vec<f64>,
    parts: Vec<Values>,
}

/// A dense matrix on some unknowns, each given with the number of its elements that the matrix holds.
struct Front {
    unknowns: Vec<(usize, usize)>,
    matrix: Mat<f64>,
}

struct Assembly<'a> {
    clusters: Clusters,
    unknowns: &'a [Vec<usize>],
    matrix: &'a (dyn Fn(usize) -> Mat<f64> + Sync),
    /// For each unknown, the number of its elements.
    shares: Vec<usize>,
}

impl Frontal {
    /// Each element has a centre, a list of unknowns, and a matrix on those. Up to `leaf_size` of them
    /// are joined at once.
    pub fn new(
        (centres, leaf_size): (&[Complex64], usize),
        unknowns: &[Vec<usize>],
        matrix: impl Fn(usize) -> Mat<f64> + Sync,
    ) -> Result<Self, Singular> {
        let mut shares = vec![0; unknowns.iter().flatten().max().map_or(0, |last| last + 1)];
        unknowns.iter().flatten().for_each(|&unknown| shares[unknown] += 1);
        let clusters = Clusters::new(centres, centres, leaf_size);
        Ok(Assembly { clusters, unknowns, matrix: &matrix, shares }.factor(0)?.0)
    }

    /// Overwrites a right-hand side with the solution.
    pub fn solve(&self, x: &mut [f64]) {
        let (mut values, _) = self.forward(x);
        self.backward(&mut values, &[]);
        self.write(&values, x);
    }

    /// The values if the rim were at zero, and what they add to the rim's equations.
    fn forward(&self, right: &[f64]) -> (Values, Vec<f64>) {
        let (parts, terms): (Vec<_>, Vec<_>) = match self.is_parallel {
            true => self.parts.par_iter().map(|part| part.forward(right)).unzip(),
            false => self.parts.iter().map(|part| part.forward(right)).unzip(),
        };
        let mut front = Vec::from_iter(self.inner.iter().map(|&i| right[i]));
        front.resize(self.inner.len() + self.lower.nrows(), 0.0);
        for (part, terms) in self.parts.iter().zip(terms) {
            part.places.iter().zip(terms).for_each(|(&place, term)| front[place] += term);
        }
        let (mut rim, inner) = (front.split_off(self.inner.len()), self.pivot.solve(&front));
        add_multiple(&mut rim, -1.0, &times(self.lower.as_ref(), &inner));
        (Values { inner, parts }, rim)
    }

    /// Corrects the values for those on the parent's front.
    fn backward(&self, Values { inner, parts }: &mut Values, above: &[f64]) {
        let rim = Vec::from_iter(self.places.iter().map(|&place| above[place]));
        add_multiple(inner, -1.0, &times(self.upper.as_ref(), &rim));
        let front = [&inner[..], &rim].concat();
        let correct = |(part, values): (&Self, &mut Values)| part.backward(values, &front);
        match self.is_parallel {
            true => self.parts.par_iter().zip(parts).for_each(correct),
            false => self.parts.iter().zip(parts).for_each(correct),
        }
    }

    fn write(&self, values: &Values, x: &mut [f64]) {
        self.inner.iter().zip(&values.inner).for_each(|(&i, &value)| x[i] = value);
        self.parts.iter().zip(&values.parts).for_each(|(part, values)| part.write(values, x));
    }
}

impl Assembly<'_> {
    /// A cluster's factors, and the Schur complement on its rim.
    fn factor(&self, index: usize) -> Result<(Frontal, Front), Singular> {
        let cluster = &self.clusters.nodes[index];
        let is_parallel = cluster.range.len() > SERIAL_ELEMENTS;
        let (mut parts, fronts): (Vec<Frontal>, Vec<Front>) = if cluster.children.is_empty() {
            let front = |&element: &usize| Front {
                unknowns: self.unknowns[element].iter().map(|&unknown| (unknown, 1)).collect(),
                matrix: (self.matrix)(element),
            };
            (Vec::new(), self.clusters.order[cluster.range.clone()].iter().map(front).collect())
        } else {
            let part = |k: usize| self.factor(cluster.children.start + k);
            let (first, second) = match is_parallel {
                true => rayon::join(|| part(0), || part(1)),
                false => (part(0), part(1)),
            };
            [first?, second?].into_iter().unzip()
        };
        let (Front { mut unknowns, matrix }, count, places) = self.joined(&fronts);
        parts.iter_mut().zip(places).for_each(|(part, places)| part.places = places);
        drop(fronts);
        let (pivot, right, lower, rest) = matrix.split_at(count, count);
        let pivot = Lu::new(pivot.to_owned())?;
        let (upper, mut rest) = (pivot.solve_columns(&right.to_owned()), rest.to_owned());
        add_product(rest.as_mut(), -1.0, lower, upper.as_ref());
        let rim = unknowns.split_off(count);
        let (inner, lower) = (unknowns.iter().map(|pair| pair.0).collect(), lower.to_owned());
        let factors =
            Frontal { parts, is_parallel, inner, places: Vec::new(), pivot, lower, upper };
        Ok((factors, Front { unknowns: rim, matrix: rest }))
    }

    /// The sum of some fronts; the number of its unknowns that are complete, which come first; and where
    /// those of each front stand in it.
    fn joined(&self, fronts: &[Front]) -> (Front, usize, Vec<Vec<usize>>) {
        let mut unknowns = Vec::from_iter(fronts.iter().flat_map(|front| &front.unknowns).copied());
        unknowns.sort_unstable();
        unknowns.dedup_by(|next, kept| {
            kept.1 += if next.0 == kept.0 { next.1 } else { 0 };
            next.0 == kept.0
        });
        let (inner, outer): (Vec<_>, Vec<_>) =
            unknowns.into_iter().partition(|&(unknown, held)| held == self.shares[unknown]);
        let place = |&(unknown, _): &(usize, usize)| {
            let among = |all: &[(usize, usize)]| all.binary_search_by_key(&unknown, |pair| pair.0);
            among(&inner).unwrap_or_else(|_| inner.len() + among(&outer).unwrap_or_default())
        };
        let mut matrix = Mat::zeros(inner.len() + outer.len(), inner.len() + outer.len());
        let all: Vec<Vec<usize>> =
            fronts.iter().map(|front| front.unknowns.iter().map(place).collect()).collect();
        for (front, places) in fronts.iter().zip(&all) {
            let runs: Vec<&[usize]> = places.chunk_by(|a, b| a + 1 == *b).collect();
            for (j, &column) in places.iter().enumerate() {
                let (sum, mut terms) =
                    (matrix.col_as_slice_mut(column), front.matrix.col_as_slice(j));
                for run in &runs {
                    add_multiple(&mut sum[run[0]..], 1.0, &terms[..run.len()]);
                    terms = &terms[run.len()..];
                }
            }
        }
        let count = inner.len();
        (Front { unknowns: [inner, outer].concat(), matrix }, count, all)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_solution_on_a_grid_of_squares_meets_the_assembled_equations() {
        let (across, count) = (9, 9 * 7);
        let corner = |k: usize| k / across * (across + 1) + k % across;
        let unknowns: Vec<Vec<usize>> = (0..count)
            .map(|k| [across + 2, 0, across + 1, 1].map(|step| corner(k) + step).to_vec())
            .collect();
        // Pairs of centres coincide, so that some leaves hold two elements.
        let centre = |k: usize| Complex64::new((k % across / 2) as f64, (k / across) as f64);
        let matrix = |k: usize| {
            Mat::from_fn(4, 4, |i, j| 4.0 * f64::from(i == j) + ((k + 5 * i + j * j) as f64).sin())
        };
        let wanted: Vec<f64> = (0..80).map(|k| f64::from(k).cos()).collect();
        let mut x = vec![0.0; wanted.len()];
        for (k, own) in unknowns.iter().enumerate() {
            let product =
                times(matrix(k).as_ref(), &Vec::from_iter(own.iter().map(|&i| wanted[i])));
            own.iter().zip(product).for_each(|(&i, term)| x[i] += term);
        }
        Frontal::new((&Vec::from_iter((0..count).map(centre)), 1), &unknowns, matrix)
            .unwrap()
            .solve(&mut x);
        assert!(x.iter().zip(wanted).all(|(found, wanted)| (found - wanted).abs() < 1e-14));
    }
}
