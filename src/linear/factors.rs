//! A fast direct solver: recursive skeletonization (Martinsson and Rokhlin; Ho and Ying).
//!
//! From the leaves of a cluster tree up, each cluster keeps only the skeleton of unknowns that the
//! outside can tell apart, and eliminates the rest. Entries between skeletons stay those of the
//! original matrix. A small system is a single leaf, for which this is dense LU.
//!
//! The images of periodic points lie outside every cluster, so the skeletons serve for them too.
//! All their entries are added at the root, where few unknowns are left.

use faer::Mat;
use num_complex::Complex64;
use rayon::prelude::*;

use super::assembly::{Assembly, Selection};
use super::clusters::{Cluster, Clusters};
use super::dense::{Singular, dot, gather};
use super::elimination::{Block, Elimination};
use super::interpolative::{Interpolation, add_lower_gram};
use super::seam::seam;
use super::sketch::Sketch;
use crate::error::{check_memory, require};
use crate::spares::{Spares, at_least, claim};
use crate::{Error, Result};

/// Up to this many points nothing is compressed.
const DENSE_POINTS: usize = 384;
const LEAF_POINTS: usize = 64;
/// Fourier modes on the narrowest proxy circle. Its radius follows from this and the tolerance.
const PROXY_MODES: f64 = 56.0;
/// The kernel's own derivatives fill the lowest modes, however wide the circle.
const MIN_MODES: usize = 8;
/// A circle widens up to about this many times its cluster's radius, while it holds no more than
/// this many neighbours for each of the cluster's unknowns, nor more than this many in all.
const WIDEST: f64 = 8.0;
const NEIGHBOURS_EACH: usize = 6;
const MOST_NEIGHBOURS: usize = 1000;
/// Factors looser than this only precondition. They sample all the neighbours within this share of a
/// cluster's radius from its box, or less where it has more unknowns than this, and fewer beyond.
const THINNING_TOLERANCE: f64 = 1e-4;
const CLOSE: f64 = 0.2;
const FEW_UNKNOWNS: f64 = 400.0;
/// With more unknowns than this, a cluster of theirs is compressed only along its [`seam`]. That is done
/// at least this closely, since the errors of all its unknowns add up.
const SEAM_UNKNOWNS: usize = 600;
const SEAM_TOLERANCE: f64 = 5e-5;
/// The most entries in one dense matrix: 2 GiB.
const MAX_ENTRIES: usize = 1 << 28;
/// The copies of a dense block that two threads may hold at once.
const COPIES: usize = 6;
/// The copies of a block with this many entries fit in the memory that is always kept free.
const SMALL_BLOCK: usize = 1 << 18;
const LEANER: &str = "use the method gmres or a looser tolerance";
/// Neighbouring points whose entries are formed at a time.
const BATCH: usize = 128;
/// So many of those batches are held at a time, where the whole sample need not be.
const BATCHES: usize = 3;
/// A solve does not share out clusters of up to this many points.
const SERIAL_POINTS: usize = 256;

/// See [`Entries::of_images`].
pub(crate) type Images<'a> = dyn Fn(&[usize]) -> Mat<f64> + Sync + 'a;

/// A second-kind matrix with unknowns 2i and 2i + 1 at point i of the plane.
pub(crate) trait Entries: Sync {
    fn points(&self) -> &[Complex64];

    /// For each point, a place that it shares with those from which it had best not be parted.
    fn anchors(&self) -> &[Complex64] {
        self.points()
    }

    /// The shifts of the nearest images of the points. Reversed, the list is their opposites, so the
    /// points themselves are the middle image.
    fn shifts(&self) -> &[Complex64] {
        &[Complex64::ZERO]
    }

    /// The image that is the points themselves.
    fn home(&self) -> usize {
        self.shifts().len() / 2
    }

    /// The distance from the points within which there are no other images.
    fn margin(&self) -> f64 {
        f64::INFINITY
    }

    /// The 2r × 2c entries between r points and one image of c points, which ascend.
    fn block(&self, rows: &[usize], columns: &[usize], image: usize) -> Mat<f64>;

    /// If the points have images: what gives the entries between these points and all the images of some
    /// others but those themselves. Both lists ascend.
    fn of_images<'a>(&'a self, _rows: &'a [usize]) -> Option<Box<Images<'a>>> {
        None
    }

    /// Each image and point whose entries with some of these, either way, are not the smooth kernel.
    fn partners(&self, points: &[usize]) -> Vec<(usize, usize)>;

    /// Rows that span the interactions of these points with everything outside the circle:
    /// outgoing and transposed incoming ones, scaled like true entries. The circle must carry
    /// this many Fourier modes.
    fn proxy(&self, points: &[usize], center: Complex64, radius: f64, modes: usize) -> Mat<f64>;
}

/// An approximate factorization, ready for any number of right-hand sides.
pub(crate) struct Factors {
    clusters: Clusters,
    /// One for each cluster.
    eliminations: Vec<Elimination>,
    /// Vectors in the order of the clusters.
    sorted: Spares<Vec<f64>>,
}

impl Factors {
    /// Factors a nonsingular matrix to about `tolerance`.
    pub fn new(entries: &impl Entries, tolerance: f64) -> Result<Self> {
        let count = entries.points().len();
        let leaf_size = if count <= DENSE_POINTS { count } else { LEAF_POINTS };
        let clusters = Clusters::new(entries.points(), entries.anchors(), leaf_size);
        let mut system = Reduced {
            entries,
            clusters: &clusters,
            active: vec![true; 2 * count],
            tolerance: tolerance.max(8.0 * f64::EPSILON),
        };
        let mut places = vec![0; count];
        clusters.order.iter().enumerate().for_each(|(place, &point)| places[point] = place);
        let mut levels = Vec::new();
        let mut below: Vec<Block> = Vec::new();
        for level in clusters.levels.iter().rev() {
            // A level keeps about as many entries as its blocks have.
            let entries = |cluster: &Cluster| {
                let children =
                    &below[cluster.children.start - level.end..cluster.children.end - level.end];
                let kept: usize = children.iter().map(|child| child.unknowns.len()).sum();
                (if children.is_empty() { 2 * cluster.range.len() } else { kept }).pow(2)
            };
            let bytes = 10 * clusters.nodes[level.clone()].iter().map(entries).sum::<usize>();
            check_memory(bytes as f64, "factoring the matrix", LEANER)?;
            let eliminate = |cluster: &Cluster| {
                let children = &cluster.children;
                let children = &below[children.start - level.end..children.end - level.end];
                let unknowns = system.unknowns(cluster, children)?;
                let (all, is_root) = (Selection::new(&unknowns), cluster.range.len() == count);
                let cut = children.first().map_or(0, |child| child.unknowns.len());
                let split = system.split(cluster, (&unknowns, &all), cut)?;
                let block = Assembly::new(system.entries, (&unknowns, &all), children, is_root)
                    .quarters(&split.skeleton, &split.redundant);
                let place =
                    |unknown: usize| 2 * (places[unknown / 2] - cluster.range.start) + unknown % 2;
                let (elimination, remainder) =
                    Elimination::new((&unknowns, block), (split, tolerance), place)
                        .map_err(|Singular| system.singular(cluster))?;
                Ok((elimination, (unknowns, remainder)))
            };
            let nodes = clusters.nodes[level.clone()].par_iter().with_max_len(1);
            let (eliminations, (entered, remainders)): (Vec<_>, (Vec<_>, Vec<Block>)) =
                nodes.map(eliminate).collect::<Result<_>>()?;
            entered.into_iter().flatten().for_each(|unknown| system.active[unknown] = false);
            let kept = remainders.iter().flat_map(|block| &block.unknowns);
            kept.for_each(|&unknown| system.active[unknown] = true);
            levels.push(eliminations);
            below = remainders;
        }
        let eliminations = levels.into_iter().rev().flatten().collect();
        let sorted = Spares::default();
        sorted.with(|sorted| claim(sorted, 2 * count));
        Ok(Self { clusters, eliminations, sorted })
    }

    /// Overwrites a right-hand side with the solution.
    pub fn solve(&self, x: &mut [f64]) {
        self.sorted.with(|sorted| {
            let (sorted, order) = (at_least(sorted, x.len()), &self.clusters.order);
            let x = x.as_chunks_mut::<2>().0;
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

/// The system that is left at the start of a level.
struct Reduced<'a, E> {
    entries: &'a E,
    clusters: &'a Clusters,
    /// By unknown: not yet eliminated.
    active: Vec<bool>,
    tolerance: f64,
}

impl<E: Entries> Reduced<'_, E> {
    /// A singular block below the root is the factorization's fault, and one at the root the matrix's.
    fn singular(&self, cluster: &Cluster) -> Error {
        Error::Numerical(match cluster.range.len() < self.clusters.order.len() {
            true => "the direct solver met a singular block; try the method gmres".into(),
            false => "the equations are singular, so the data do not determine the flow".into(),
        })
    }

    /// Those of a leaf, or what two children left.
    fn unknowns(&self, cluster: &Cluster, children: &[Block]) -> Result<Vec<usize>> {
        let points = self.clusters.order[cluster.range.clone()].iter();
        let unknowns: Vec<usize> = match children {
            [] => points.flat_map(|&i| [2 * i, 2 * i + 1]).collect(),
            _ => children.iter().flat_map(|child| &child.unknowns).copied().collect(),
        };
        check_size(unknowns.len(), unknowns.len())?;
        Ok(unknowns)
    }

    /// Chooses the skeleton. The first `cut` unknowns are those of one child.
    fn split(
        &self,
        cluster: &Cluster,
        (unknowns, all): (&[usize], &Selection),
        cut: usize,
    ) -> Result<Interpolation> {
        if cluster.range.len() == self.clusters.order.len() || unknowns.is_empty() {
            return Ok(Interpolation {
                skeleton: Vec::new(),
                redundant: (0..unknowns.len()).collect(),
                weights: Mat::zeros(0, unknowns.len()),
            });
        }
        let (ratio, radius, near) = self.proxy_circle(cluster, all);
        let is_loose = self.tolerance > THINNING_TOLERANCE;
        let near = if is_loose { self.thinned(cluster, unknowns.len(), near) } else { near };
        if !is_loose || unknowns.len() <= SEAM_UNKNOWNS {
            return self.compress(cluster, unknowns, ([ratio, radius], &near), self.tolerance);
        }
        let (points, shifts) = (self.entries.points(), self.entries.shifts());
        let outside =
            Vec::from_iter(near.iter().map(|&(image, it)| points[it / 2] + shifts[image]));
        let chosen = seam(&Vec::from_iter(unknowns.iter().map(|it| points[it / 2])), cut, &outside);
        let (columns, tolerance) = (
            Vec::from_iter(chosen.iter().map(|&k| unknowns[k])),
            self.tolerance.min(SEAM_TOLERANCE),
        );
        let part = self.compress(cluster, &columns, ([ratio, radius], &near), tolerance)?;
        Ok(part.within(&chosen, unknowns.len()))
    }

    /// Decomposes the interactions of some unknowns with a proxy circle and the neighbours within it.
    fn compress(
        &self,
        cluster: &Cluster,
        unknowns: &[usize],
        ([ratio, radius], near): ([f64; 2], &[(usize, usize)]),
        tolerance: f64,
    ) -> Result<Interpolation> {
        let own = Selection::new(unknowns);
        // Mode m dies as ratio⁻ᵐ between the cluster and the circle.
        let modes = (-tolerance.ln() / ratio.ln()).ceil() as usize;
        let proxy = self.entries.proxy(&own.points, cluster.center, radius, modes.max(MIN_MODES));

        let of_images = near.chunk_by(|a, b| a.0 == b.0);
        let batches = Vec::from_iter(of_images.flat_map(|of_image| of_image.chunks(2 * BATCH)));
        // Errors count against the interactions, or against the identity where that is smaller.
        let threshold = |square: f64| tolerance * square.sqrt().clamp(1e-3, 1.0);
        let (mut groups, none) = (batches.chunks(BATCHES), Mat::new());
        let first = (&proxy, groups.next().unwrap_or_default());
        let parts = [first].into_iter().chain(groups.map(|group| (&none, group)));
        let parts = parts.map(|(proxy, group)| self.sample(&own, proxy, group));
        if tolerance > THINNING_TOLERANCE {
            let mut gram = Mat::zeros(unknowns.len(), unknowns.len());
            parts.for_each(|rows| add_lower_gram(&mut gram, 1.0, rows.as_ref()));
            let square = gram.diagonal().column_vector().iter().copied().fold(0.0, f64::max);
            return Ok(Interpolation::from_gram(gram, threshold(square)));
        }
        let (rows, fewer) = (proxy.nrows() + 2 * near.len(), Sketch::rows(unknowns.len()));
        let is_tall = 2 * rows > 3 * fewer;
        check_size(if is_tall { fewer } else { rows }, unknowns.len())?;
        let (sample, distortion) = if is_tall {
            let mut sketch = Sketch::new(unknowns.len());
            parts.for_each(|rows| sketch.add(&rows));
            (sketch.finish(), Sketch::DISTORTION)
        } else {
            (self.sample(&own, &proxy, &batches), 1.0)
        };
        let columns = (0..sample.ncols()).map(|j| sample.col_as_slice(j));
        let square = columns.map(|column| dot(column, column)).fold(0.0, f64::max);
        Ok(Interpolation::new(&sample, threshold(square) / distortion))
    }

    /// The rows of a proxy, and then the outgoing and the incoming ones of each batch of neighbours.
    fn sample(&self, own: &Selection, proxy: &Mat<f64>, batches: &[&[(usize, usize)]]) -> Mat<f64> {
        let near: usize = batches.iter().map(|batch| batch.len()).sum();
        let mut sample = Mat::zeros(proxy.nrows() + 2 * near, own.places.len());
        let (far, mut rest) = sample.split_at_row_mut(proxy.nrows());
        if proxy.nrows() > 0 {
            gather(far, proxy, &Vec::from_iter(0..proxy.nrows()), &own.places);
        }
        for batch in batches {
            let (both, later) = rest.split_at_row_mut(2 * batch.len());
            let (outgoing, incoming) = both.split_at_row_mut(batch.len());
            let (image, unknowns) = (batch[0].0, batch.iter().map(|&(_, unknown)| unknown));
            let batch = Selection::new(&unknowns.collect::<Vec<_>>());
            batch.fill(outgoing, self.entries, own, 2 * self.entries.home() - image);
            own.fill(incoming.transpose_mut(), self.entries, &batch, image);
            rest = later;
        }
        sample
    }

    /// The circle's ratio to the cluster, its radius, and the neighbours within it.
    ///
    /// The skeleton must serve any wall that could lie on the circle, so a wide circle leaves a
    /// smaller one. It widens while its neighbours are few, as they are along a lone wall.
    fn proxy_circle(&self, cluster: &Cluster, own: &Selection) -> (f64, f64, Vec<(usize, usize)>) {
        // A lone point has no size of its own to set the circle by.
        let size = cluster.radius.max(1e-14 * self.clusters.nodes[0].radius);
        let partners = self.entries.partners(&own.points);
        let circle =
            |ratio: f64| (ratio, ratio * size, self.neighbours(cluster, &partners, ratio * size));
        let mut best = circle(self.tolerance.powf(-1.0 / PROXY_MODES).max(1.15));
        let budget = (NEIGHBOURS_EACH * own.places.len()).min(MOST_NEIGHBOURS);
        while best.0 < WIDEST && best.2.len() <= budget && 1.5 * best.1 < self.entries.margin() {
            let wider = circle(1.5 * best.0);
            if wider.2.len() > budget {
                break;
            }
            best = wider;
        }
        best
    }

    /// Each image and active unknown outside the cluster for which the proxy circle cannot stand.
    fn neighbours(
        &self,
        cluster: &Cluster,
        partners: &[(usize, usize)],
        radius: f64,
    ) -> Vec<(usize, usize)> {
        let (points, shifts) = (self.entries.points(), self.entries.shifts());
        let is_active = |&(_, i): &(usize, usize)| self.active[2 * i] || self.active[2 * i + 1];
        let is_within = |&(image, i): &(usize, usize)| {
            (points[i] + shifts[image] - cluster.center).norm_sqr() <= radius * radius
        };
        let around = shifts.iter().enumerate().flat_map(|(image, shift)| {
            let own = (image == self.entries.home()).then_some(cluster);
            self.clusters.around(own, cluster.center - shift, radius).map(move |i| (image, i))
        });
        let mut near: Vec<_> = around.filter(is_active).filter(is_within).collect();
        near.extend(partners.iter().filter(|partner| is_active(partner) && !is_within(partner)));
        near.sort_unstable();
        near.dedup();
        let unknowns = near.into_iter().flat_map(|(image, i)| [(image, 2 * i), (image, 2 * i + 1)]);
        unknowns.filter(|&(_, unknown)| self.active[unknown]).collect()
    }

    /// The neighbours close to the cluster's box, and some of the others. Those see a smooth field,
    /// and so repeat one another.
    fn thinned(
        &self,
        cluster: &Cluster,
        unknowns: usize,
        near: Vec<(usize, usize)>,
    ) -> Vec<(usize, usize)> {
        let (points, shifts) = (self.entries.points(), self.entries.shifts());
        let band = CLOSE * cluster.radius * (FEW_UNKNOWNS / unknowns as f64).sqrt().min(1.0);
        let (mut kept, mut credit) = (Vec::with_capacity(near.len()), 0.0);
        for of_point in near.chunk_by(|a, b| a.0 == b.0 && a.1 / 2 == b.1 / 2) {
            let (image, unknown) = of_point[0];
            let gap = cluster.gap(points[unknown / 2] + shifts[image]);
            credit += if gap < band { 1.0 } else { 0.6 * band / gap };
            if credit > 0.0 {
                kept.extend(of_point);
                credit -= 1.0;
            }
        }
        kept
    }
}

/// Refuses a dense block that is too large, or that does not fit with the copies that are made of it.
fn check_size(rows: usize, columns: usize) -> Result<()> {
    let entries = rows.saturating_mul(columns);
    require!(
        entries <= MAX_ENTRIES,
        "the direct solver needs a dense {rows} × {columns} block, which is too large; {LEANER}"
    );
    match entries <= SMALL_BLOCK {
        true => Ok(()),
        false => {
            check_memory((8 * COPIES * entries) as f64, "a block of the factorization", LEANER)
        }
    }
}
