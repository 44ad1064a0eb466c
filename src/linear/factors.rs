//! A fast direct solver: recursive skeletonization (Martinsson and Rokhlin; Ho and Ying).
//!
//! From the leaves of a cluster tree up, each cluster keeps only the skeleton of unknowns that the
//! outside can tell apart, and eliminates the rest. Entries between skeletons stay those of the
//! original matrix. A small system is a single leaf, for which this is dense LU.
//!
//! The images of periodic points lie outside every cluster, so the skeletons serve for them too.
//! All their entries are added at the root, where few unknowns are left.

use rayon::prelude::*;

use super::assembly::{Assembly, LEANER, Selection, check_size};
use super::clusters::{Cluster, Clusters, LEAF_POINTS};
use super::elimination::{Block, Elimination};
use super::entries::Entries;
use super::interpolative::Interpolation;
use super::lu::Singular;
use super::skeleton::Reduced;
use crate::error::check_memory;
use crate::spares::{Spares, at_least, claim};
use crate::{Error, Result};

/// Up to this many points nothing is compressed.
const DENSE_POINTS: usize = 384;
/// A solve does not share out clusters of up to this many points.
const SERIAL_POINTS: usize = 256;
/// With so many unknowns a cluster is always compressed.
const RIPE: usize = 256;
/// Factors this loose keep their entries in single precision.
const SINGLE_TOLERANCE: f64 = 1e-4;
/// Factors that are stored in single precision also compute in it at a root of more unknowns than this.
/// Below the root, later eliminations would magnify that rounding.
const LARGE_ROOT: usize = 4096;

/// An approximate factorization, ready for any number of right-hand sides.
pub(crate) struct Factors {
    clusters: Clusters,
    /// One for each cluster.
    eliminations: Vec<Elimination>,
    /// Vectors in the order of the clusters.
    sorted: Spares<Vec<f64>>,
}

impl Factors {
    /// Factors a nonsingular matrix, with each cluster's far entries compressed to `tolerance`.
    pub fn new(entries: &impl Entries, tolerance: f64) -> Result<Self> {
        let (count, tolerance) = (entries.points().len(), tolerance.max(8.0 * f64::EPSILON));
        let leaf_size = if count <= DENSE_POINTS { count } else { LEAF_POINTS };
        let clusters = Clusters::new(entries.points(), entries.anchors(), leaf_size);
        let (eliminations, sorted) = (eliminate(entries, &clusters, tolerance)?, Spares::default());
        sorted.with(|sorted| claim(sorted, 2 * count));
        Ok(Self { clusters, eliminations, sorted })
    }

    /// Overwrites a right-hand side with the solution.
    pub fn solve(&self, x: &mut [f64]) {
        self.sorted.with(|sorted| {
            let order = &self.clusters.order;
            let (sorted, x) = (at_least(sorted, 2 * order.len()), x.as_chunks_mut::<2>().0);
            sorted.as_chunks_mut().0.iter_mut().zip(order).for_each(|(pair, &i)| *pair = x[i]);
            self.forward(0, sorted, &mut Vec::new());
            self.backward(0, sorted, &mut Vec::new());
            sorted.as_chunks().0.iter().zip(order).for_each(|(pair, &i)| x[i] = *pair);
        });
    }

    fn forward(&self, cluster: usize, x: &mut [f64], space: &mut Vec<f64>) {
        self.in_children(cluster, x, space, Self::forward);
        self.eliminations[cluster].forward(x, space);
    }

    fn backward(&self, cluster: usize, x: &mut [f64], space: &mut Vec<f64>) {
        self.eliminations[cluster].backward(x, space);
        self.in_children(cluster, x, space, Self::backward);
    }

    /// Sweeps each child's part of a cluster's vector.
    fn in_children(
        &self,
        cluster: usize,
        x: &mut [f64],
        space: &mut Vec<f64>,
        sweep: fn(&Self, usize, &mut [f64], &mut Vec<f64>),
    ) {
        let Cluster { children, range, .. } = &self.clusters.nodes[cluster];
        if children.is_empty() {
            return;
        }
        let first = children.start;
        let (low, high) = x.split_at_mut(2 * self.clusters.nodes[first].range.len());
        if range.len() > SERIAL_POINTS {
            rayon::join(
                || sweep(self, first, low, space),
                || sweep(self, first + 1, high, &mut Vec::new()),
            );
        } else {
            sweep(self, first, low, space);
            sweep(self, first + 1, high, space);
        }
    }
}

/// The factors of each cluster, from the leaves up.
fn eliminate(
    entries: &impl Entries,
    clusters: &Clusters,
    tolerance: f64,
) -> Result<Vec<Elimination>> {
    let (count, places) = (clusters.order.len(), clusters.places());
    let is_single = tolerance > SINGLE_TOLERANCE;
    let (mut levels, mut below, mut active) =
        (Vec::new(), Vec::<Block>::new(), vec![true; 2 * count]);
    for level in clusters.levels.iter().rev() {
        let system = Reduced { entries, clusters, active: &active, tolerance };
        let children = |Cluster { children, .. }: &Cluster| {
            &below[children.start - level.end..children.end - level.end]
        };
        let unknowns = |cluster: &Cluster| match children(cluster) {
            [] => {
                let points = clusters.order[cluster.range.clone()].iter();
                points.flat_map(|&i| [2 * i, 2 * i + 1]).collect()
            }
            children => Vec::from_iter(children.iter().flat_map(|it| &it.unknowns).copied()),
        };
        let nodes = &clusters.nodes[level.clone()];
        let entered = Vec::from_iter(nodes.iter().map(unknowns));
        // A level keeps about as many entries as its blocks have.
        let bytes = 10 * entered.iter().map(|unknowns| unknowns.len().pow(2)).sum::<usize>();
        check_memory(bytes as f64, "factoring the matrix", LEANER)?;
        let of_cluster = |(cluster, unknowns): (&Cluster, &Vec<usize>)| {
            check_size(unknowns.len(), unknowns.len())?;
            let (children, is_root) = (children(cluster), cluster.range.len() == count);
            let (all, cut) =
                (Selection::new(unknowns), children.first().map_or(0, |it| it.unknowns.len()));
            let place =
                |unknown: usize| 2 * (places[unknown / 2] - cluster.range.start) + unknown % 2;
            let assembly = || Assembly::new(entries, (unknowns, &all), children, is_root);
            if is_root && is_single && unknowns.len() > LARGE_ROOT {
                return Elimination::of_root((unknowns, assembly().narrowed()), place)
                    .map_err(|Singular| singular(is_root));
            }
            let settled = children.iter().map(|child| child.settled).max().unwrap_or(0);
            let waits =
                !is_root && !system.is_loose() && is_unripe(unknowns.len(), settled, tolerance);
            let split = match is_root || unknowns.is_empty() {
                true => Interpolation::of_none(unknowns.len()),
                false if waits => Interpolation::of_all(unknowns.len()),
                false => system.split(cluster, (unknowns, &all), cut)?,
            };
            let block = assembly().quarters(&split.skeleton, &split.redundant);
            let (elimination, rest) =
                Elimination::new((unknowns, block), (split, is_single), place)
                    .map_err(|Singular| singular(is_root))?;
            Ok((elimination, if waits { Block { settled, ..rest } } else { rest }))
        };
        let nodes = nodes.par_iter().zip(&entered).with_max_len(1);
        let (eliminations, remainders): (Vec<_>, Vec<Block>) =
            nodes.map(of_cluster).collect::<Result<_>>()?;
        entered.into_iter().flatten().for_each(|unknown| active[unknown] = false);
        let kept = remainders.iter().flat_map(|block| &block.unknowns);
        kept.for_each(|&unknown| active[unknown] = true);
        levels.push(eliminations);
        below = remainders;
    }
    Ok(levels.into_iter().rev().flatten().collect())
}

/// Whether a cluster has too few unknowns to lose any, or too few beyond a `settled` skeleton. Graded
/// panels make many such clusters, and each would pay in full for its neighbours.
fn is_unripe(unknowns: usize, settled: usize, tolerance: f64) -> bool {
    let fewest = (-3.0 * tolerance.log10()) as usize;
    unknowns < fewest || unknowns < (settled * 8 / 5).min(RIPE)
}

/// A singular block below the root is the factorization's fault, and one at the root the matrix's.
fn singular(is_root: bool) -> Error {
    Error::Numerical(match is_root {
        false => "the direct solver met a singular block; try the method gmres".into(),
        true => "the equations are singular, so the data do not determine the flow".into(),
    })
}
