//! A few weighted sums of the values that panels make at points, such as the loads on walls.

use rayon::prelude::*;

use super::dense::{add_multiple, dot};
use super::nested::PanelEntries;

/// The most entries of a contraction.
const MOST_ENTRIES: usize = 1 << 23;

/// Each group of points has `N` sums.
pub(crate) struct Weighting<const N: usize> {
    pub groups: usize,
    /// For each point, its group and the weights of its two values in each sum.
    pub of_points: Vec<(usize, [[f64; 2]; N])>,
}

impl<const N: usize> Weighting<N> {
    pub fn sums(&self, values: &[[f64; 2]]) -> Vec<[f64; N]> {
        let mut sums = vec![[0.0; N]; self.groups];
        for (&(group, weights), [x, y]) in self.of_points.iter().zip(values) {
            add_multiple(&mut sums[group], 1.0, &weights.map(|[a, b]| a * x + b * y));
        }
        sums
    }
}

/// For each panel and each group, the weights of the panel's values in those sums.
pub(crate) struct Contraction<const W: usize, const N: usize>(Vec<Vec<[[f64; W]; N]>>);

/// It takes every entry once. With so many panels, that is as much as so many fast sums.
pub(crate) fn repaying_sums(panels: usize) -> usize {
    10 + panels / 10
}

impl<const W: usize, const N: usize> Contraction<W, N> {
    /// `None` if it would be too large to be fast.
    pub fn new(
        entries: &impl PanelEntries<W>,
        panels: usize,
        weighting: &Weighting<N>,
    ) -> Option<Self> {
        let of_panel = |panel: usize| {
            let mut rows = vec![[[0.0; W]; N]; weighting.groups];
            for (point, (group, weights)) in weighting.of_points.iter().enumerate() {
                let block = entries.block(point, panel);
                for (row, weights) in rows[*group].iter_mut().zip(weights) {
                    (0..2).for_each(|value| add_multiple(row, weights[value], &block[value]));
                }
            }
            rows
        };
        let fits = panels * weighting.groups * W * N <= MOST_ENTRIES;
        fits.then(|| Self((0..panels).into_par_iter().map(of_panel).collect()))
    }

    /// The sums, for the values that a function gives on each panel.
    pub fn product(&self, on_panel: impl Fn(usize) -> [f64; W]) -> Vec<[f64; N]> {
        let mut sums = vec![[0.0; N]; self.0.first().map_or(0, Vec::len)];
        for (panel, groups) in self.0.iter().enumerate() {
            let values = on_panel(panel);
            for (sum, row) in sums.as_flattened_mut().iter_mut().zip(groups.as_flattened()) {
                *sum += dot(row, &values);
            }
        }
        sums
    }
}
