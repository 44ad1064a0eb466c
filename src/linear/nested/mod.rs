//! A matrix from panels to points, stored in nested bases (an H²-matrix, after Hackbusch and Börm).
//!
//! Each cluster of either side has a skeleton: a few of its unknowns, which stand for all of them
//! towards whatever is far. A product then evaluates no kernel, and runs at the speed of memory.

mod pairs;
mod side;
#[cfg(test)]
mod tests;

use std::ops::Range;

use faer::Mat;
use num_complex::Complex64;
use rayon::prelude::*;

use super::dense::dot;
use super::packed::Packed;
use crate::memory;
use pairs::{Part, pairs};
use side::{Basis, Side};

/// To make one takes up to about so many sums by the fast multipole method.
pub(crate) const REPAYING_PRODUCTS: usize = 300;

/// To less than this, it is no faster than that method.
const LEAST_TOLERANCE: f64 = 1e-9;
/// From this tolerance on, entries are kept in single precision.
const SINGLE_TOLERANCE: f64 = 1e-7;
/// About what it takes for each point and each panel, and the most that it may take in all.
const BYTES: [f64; 2] = [8e3, 8e4];
const MOST_BYTES: f64 = 5e8;
/// The skeletons are chosen from samples, so a first product is checked at so many points. It may be
/// off by so many tolerances.
const CHECKED_POINTS: usize = 200;
const LENIENCY: f64 = 10.0;
/// The most points in a leaf.
const LEAF_POINTS: usize = 20;

/// Points, or panels by their nodes.
pub(crate) struct Items {
    pub points: Vec<Complex64>,
    /// For each item, whether its kernel is of the more singular of two kinds.
    pub is_singular: Vec<bool>,
}

/// The entries that take `W` values on each panel to two at each point.
pub(crate) trait PanelEntries<const W: usize>: Sync {
    /// The panels whose entries are not those of a smooth kernel at a point.
    fn near(&self, point: usize) -> impl Iterator<Item = usize>;
    fn block(&self, point: usize, panel: usize) -> [[f64; W]; 2];
}

/// One side's vector holds the skeleton of each cluster, and then the items in the order of the tree.
struct Layout {
    order: Vec<usize>,
    first_item: usize,
    /// For each cluster, after its parent.
    transfers: Vec<Transfer>,
}

/// A [`Basis`], by places in that vector.
struct Transfer {
    skeleton: Range<usize>,
    kept: Vec<u32>,
    dropped: Vec<u32>,
    weights: Packed,
}

/// All the blocks that add to one part of the image, side by side.
struct Coupling {
    rows: Range<usize>,
    columns: Vec<Range<usize>>,
    entries: Packed,
}

pub(crate) struct Nested<const W: usize> {
    points: Layout,
    panels: Layout,
    /// In the order of their rows.
    couplings: Vec<Coupling>,
}

/// Some rows of some columns. Those of one item must be next to each other.
fn submatrix<const W: usize>(
    entries: &impl PanelEntries<W>,
    rows: &[usize],
    columns: &[usize],
) -> Mat<f64> {
    let (mut matrix, mut left) = (Mat::zeros(rows.len(), columns.len()), 0);
    for columns in columns.chunk_by(|a, b| a / W == b / W) {
        let mut top = 0;
        for rows in rows.chunk_by(|a, b| a / 2 == b / 2) {
            let block = entries.block(rows[0] / 2, columns[0] / W);
            for (i, row) in (top..).zip(rows) {
                let targets =
                    matrix.as_mut().row_mut(i).subcols_mut(left, columns.len()).iter_mut();
                targets
                    .zip(columns)
                    .for_each(|(entry, column)| *entry = block[row % 2][column % W]);
            }
            top += rows.len();
        }
        left += columns.len();
    }
    matrix
}

/// The same with each point's rows, and then each column, scaled to one; and the scale of each.
/// Errors are then relative to what each column adds, in whatever units.
fn balanced<const W: usize>(
    entries: &impl PanelEntries<W>,
    rows: &[usize],
    columns: &[usize],
) -> (Mat<f64>, [Vec<f64>; 2]) {
    let (mut matrix, mut squares) = (submatrix(entries, rows, columns), vec![0.0; rows.len()]);
    for j in 0..columns.len() {
        squares.iter_mut().zip(matrix.col_as_slice(j)).for_each(|(sum, x)| *sum += x * x);
    }
    let inverse_root = |square: f64| if square > 1e-280 { square.sqrt().recip() } else { 1.0 };
    let mut of_rows = Vec::with_capacity(rows.len());
    for own in rows.chunk_by(|a, b| a / 2 == b / 2) {
        let scale = inverse_root(squares[of_rows.len()..][..own.len()].iter().sum());
        of_rows.extend(own.iter().map(|_| scale));
    }
    let scale_column = |j: usize| {
        let column = matrix.col_as_slice_mut(j);
        column.iter_mut().zip(&of_rows).for_each(|(entry, scale)| *entry *= scale);
        let scale = inverse_root(dot(column, column));
        column.iter_mut().for_each(|entry| *entry *= scale);
        scale
    };
    let of_columns = (0..columns.len()).map(scale_column).collect();
    (matrix, [of_rows, of_columns])
}

impl<const W: usize> Nested<W> {
    /// `None` if it would not be fast at this tolerance, would take too much memory, or misses the
    /// tolerance for the values that a function gives on each panel.
    pub fn new(
        items: [Items; 2],
        entries: &impl PanelEntries<W>,
        tolerance: f64,
        on_panel: impl Fn(usize) -> [f64; W] + Sync,
    ) -> Option<Self> {
        let counts = items.each_ref().map(|items| items.is_singular.len() as f64);
        let bytes = BYTES[0] * counts[0] + BYTES[1] * counts[1];
        let fits = bytes <= MOST_BYTES && memory::granted(3.0 * bytes) >= 3.0 * bytes;
        if tolerance < LEAST_TOLERANCE || counts.contains(&0.0) || !fits {
            return None;
        }
        let nested = Self::compressed(items, entries, tolerance);
        let error = nested.error(entries, on_panel);
        (error <= LENIENCY * tolerance).then_some(nested)
    }

    /// The greatest error of a product at some points, over the sum of its terms' sizes there.
    fn error(
        &self,
        entries: &impl PanelEntries<W>,
        on_panel: impl Fn(usize) -> [f64; W] + Sync,
    ) -> f64 {
        let found = self.product(&on_panel);
        let error = |&point: &usize| {
            let (mut errors, mut size) = (found[point], f64::MIN_POSITIVE);
            for panel in 0..self.panels.order.len() {
                let values = on_panel(panel);
                for (error, row) in errors.iter_mut().zip(entries.block(point, panel)) {
                    *error -= dot(&row, &values);
                    size += dot(&row.map(f64::abs), &values.map(f64::abs));
                }
            }
            (errors[0].abs() + errors[1].abs()) / size
        };
        let checked = self.points.order.par_iter().step_by(1 + found.len() / CHECKED_POINTS);
        checked.map(error).max_by(f64::total_cmp).unwrap_or(0.0)
    }

    fn compressed(
        [points, panels]: [Items; 2],
        entries: &impl PanelEntries<W>,
        tolerance: f64,
    ) -> Self {
        let sides = [Side::new(points, 2, LEAF_POINTS), Side::new(panels, W, 1)];
        let mut pairs = pairs(&sides, |point| entries.near(point));
        let bases = |own: usize| {
            let sample = |candidates: &[usize], far: &[usize]| match own {
                0 => {
                    let (matrix, [scales, _]) = balanced(entries, candidates, far);
                    (matrix.transpose().to_owned(), scales)
                }
                _ => {
                    let (matrix, [_, scales]) = balanced(entries, far, candidates);
                    (matrix, scales)
                }
            };
            let far = pairs.iter().filter(|pair| !pair[own].is_whole);
            let far = far.map(|pair| [pair[own].cluster, pair[1 - own].cluster]);
            sides[own].bases((&sides[1 - own], far), &sample, tolerance)
        };
        let bases: [Vec<Basis>; 2] = rayon::join(|| bases(0), || bases(1)).into();
        let starts = bases.each_ref().map(|bases| starts(bases));
        let place = |k: usize, part: Part| place(&sides[k], &starts[k], part);
        let unknowns = |k: usize, Part { cluster, is_whole }: Part| match is_whole {
            true => sides[k].unknowns(sides[k].members(cluster)),
            false => bases[k][cluster].skeleton.clone(),
        };

        let is_single = tolerance >= SINGLE_TOLERANCE;
        pairs.retain(|pair| (0..2).all(|k| !place(k, pair[k]).is_empty()));
        pairs.sort_by_key(|pair| [0, 1].map(|k| place(k, pair[k]).start));
        let coupling = |pairs: &[[Part; 2]]| {
            let (part, rows) = (pairs[0][0], unknowns(0, pairs[0][0]));
            let columns = Vec::from_iter(pairs.iter().flat_map(|pair| unknowns(1, pair[1])));
            // Near a panel, the large entries of a singular kernel cancel.
            let cancels =
                part.is_whole && rows.iter().any(|row| sides[0].items.is_singular[row / 2]);
            Coupling {
                rows: place(0, part),
                columns: pairs.iter().map(|pair| place(1, pair[1])).collect(),
                entries: Packed::new(
                    submatrix(entries, &rows, &columns).as_ref(),
                    is_single && !cancels,
                ),
            }
        };
        let couplings: Vec<Coupling> =
            pairs.par_chunk_by(|a, b| a[0] == b[0]).map(coupling).collect();
        let layout = |k: usize| {
            let transfer = |(cluster, basis): (usize, &Basis)| {
                let children = &sides[k].clusters.nodes[cluster].children;
                let below = match children.is_empty() {
                    true => place(k, Part { cluster, is_whole: true }).start,
                    false => starts[k][children.start],
                };
                let weights =
                    if k == 0 { basis.weights.transpose() } else { basis.weights.as_ref() };
                let [kept, dropped] = [&basis.kept, &basis.dropped]
                    .map(|places| places.iter().map(|place| (below + place) as u32).collect());
                let skeleton = place(k, Part { cluster, is_whole: false });
                Transfer { skeleton, kept, dropped, weights: Packed::new(weights, is_single) }
            };
            let used = bases[k].iter().enumerate().filter(|(_, basis)| !basis.skeleton.is_empty());
            let (order, first_item) = (sides[k].clusters.order.clone(), starts[k][bases[k].len()]);
            Layout { order, first_item, transfers: used.map(transfer).collect() }
        };
        Self { points: layout(0), panels: layout(1), couplings }
    }

    /// The two values at each point, for those that a function gives on each panel.
    pub fn product(&self, on_panel: impl Fn(usize) -> [f64; W]) -> Vec<[f64; 2]> {
        let Self { points, panels, couplings } = self;
        let mut x = Vec::with_capacity(panels.first_item + W * panels.order.len());
        x.resize(panels.first_item, 0.0);
        panels.order.iter().for_each(|&panel| x.extend_from_slice(&on_panel(panel)));
        let mut others = Vec::new();
        for Transfer { skeleton, kept, dropped, weights } in panels.transfers.iter().rev() {
            skeleton.clone().zip(kept).for_each(|(to, &from)| x[to] = x[from as usize]);
            others.clear();
            others.extend(dropped.iter().map(|&from| x[from as usize]));
            weights.add_image(&mut x[skeleton.clone()], 1.0, &others);
        }

        let mut y = vec![0.0; points.first_item + 2 * points.order.len()];
        let (mut rest, mut passed, mut images) =
            (&mut y[..], 0, Vec::with_capacity(couplings.len()));
        for Coupling { rows, .. } in couplings {
            let (own, later) = rest[rows.start - passed..].split_at_mut(rows.len());
            images.push(own);
            (rest, passed) = (later, rows.end);
        }
        let tasks = couplings.par_iter().zip(images).with_min_len(8);
        tasks.for_each_init(Vec::new, |gathered, (coupling, image)| {
            gathered.clear();
            coupling.columns.iter().for_each(|part| gathered.extend_from_slice(&x[part.clone()]));
            coupling.entries.add_image(image, 1.0, gathered);
        });

        for Transfer { skeleton, kept, dropped, weights } in &points.transfers {
            skeleton.clone().zip(kept).for_each(|(from, &to)| y[to as usize] += y[from]);
            others.clear();
            others.resize(dropped.len(), 0.0);
            weights.add_image(&mut others, 1.0, &y[skeleton.clone()]);
            dropped.iter().zip(&others).for_each(|(&to, term)| y[to as usize] += term);
        }
        let mut values = vec![[0.0; 2]; points.order.len()];
        let sorted = y[points.first_item..].as_chunks().0;
        points.order.iter().zip(sorted).for_each(|(&point, &value)| values[point] = value);
        values
    }
}

/// Where each skeleton starts in a side's vector, and then where the items do.
fn starts(bases: &[Basis]) -> Vec<usize> {
    let mut starts = vec![0];
    bases.iter().for_each(|basis| starts.push(starts[starts.len() - 1] + basis.skeleton.len()));
    starts
}

/// Where a part stands in that vector.
fn place(side: &Side, starts: &[usize], Part { cluster, is_whole }: Part) -> Range<usize> {
    let (first, members) = (starts[starts.len() - 1], &side.clusters.nodes[cluster].range);
    match is_whole {
        true => first + side.width * members.start..first + side.width * members.end,
        false => starts[cluster]..starts[cluster + 1],
    }
}
