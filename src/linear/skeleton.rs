//! The unknowns of a cluster that the outside can tell apart, by a proxy circle and the neighbours within it.

use faer::reborrow::ReborrowMut;
use faer::{Mat, MatMut};
use num_complex::Complex64;

use super::assembly::{Selection, check_size};
use super::clusters::{Cluster, Clusters, LEAF_POINTS};
use super::dense::{dot, gather};
use super::entries::Entries;
use super::interpolative::{Interpolation, add_lower_gram};
use super::seam::{distance, seam};
use super::sketch::Sketch;
use crate::Result;

/// Fourier modes on the narrowest proxy circle. Its radius follows from this and the tolerance.
const PROXY_MODES: f64 = 56.0;
/// The kernel's own derivatives fill the lowest modes, however wide the circle.
const MIN_MODES: usize = 8;
/// A circle widens up to about this many times its cluster's radius, while it holds no more than
/// this many neighbours for each of the cluster's unknowns, nor more than this many in all. Tight factors,
/// which sample every neighbour, take half as many.
const WIDEST: f64 = 8.0;
const NEIGHBOURS_EACH: usize = 6;
const MOST_NEIGHBOURS: usize = 1000;
/// Factors looser than this only precondition. They sample all the neighbours within this share of a
/// cluster's radius from its box, or less where it has more unknowns than this, and fewer beyond.
const THINNING_TOLERANCE: f64 = 1e-5;
const CLOSE: f64 = 0.34;
const FEW_UNKNOWNS: f64 = 400.0;
/// An unknown of theirs stands for ever more, and so does its error. Their tolerance falls as the root of
/// a cluster's points beyond a leaf's, down to this share.
const TIGHTEST: f64 = 0.015;
/// With more unknowns than this, a cluster of theirs is compressed only along its [`seam`]. Its
/// neighbours are then thinned by their distance from that, beyond a band that is this much wider.
const SEAM_UNKNOWNS: usize = 600;
const SEAM_BAND: f64 = 1.3;
/// Neighbouring points whose entries are formed at a time.
const BATCH: usize = 128;
/// So many of those batches are held at a time, where the whole sample need not be.
const BATCHES: usize = 3;

/// The system that is left at the start of a level.
pub(super) struct Reduced<'a, E> {
    pub entries: &'a E,
    pub clusters: &'a Clusters,
    /// By unknown: not yet eliminated.
    pub active: &'a [bool],
    pub tolerance: f64,
}

impl<E: Entries> Reduced<'_, E> {
    /// Chooses the skeleton. The first `cut` unknowns are those of one child.
    pub fn split(
        &self,
        cluster: &Cluster,
        (unknowns, all): (&[usize], &Selection),
        cut: usize,
    ) -> Result<Interpolation> {
        let (ratio, radius, near) = self.proxy_circle(cluster, all);
        if !self.is_loose() {
            return self.compress(cluster, unknowns, ([ratio, radius], &near));
        }
        let band = CLOSE * cluster.radius * (FEW_UNKNOWNS / unknowns.len() as f64).sqrt().min(1.0);
        let around = self.thinned(&near, band, |place| cluster.gap(place));
        if unknowns.len() <= SEAM_UNKNOWNS {
            return self.compress(cluster, unknowns, ([ratio, radius], &around));
        }
        let places = Vec::from_iter(unknowns.iter().map(|it| self.entries.points()[it / 2]));
        let chosen = seam(&places, cut, &Vec::from_iter(around.iter().map(|&it| self.place(it))));
        let (columns, places): (Vec<_>, Vec<_>) =
            chosen.iter().map(|&k| (unknowns[k], places[k])).unzip();
        let near = self.thinned(&near, SEAM_BAND * band, |place| distance(place, &places).sqrt());
        let part = self.compress(cluster, &columns, ([ratio, radius], &near))?;
        Ok(part.within(&chosen, unknowns.len()))
    }

    pub fn is_loose(&self) -> bool {
        self.tolerance > THINNING_TOLERANCE
    }

    fn tolerance_of(&self, cluster: &Cluster) -> f64 {
        let share = (LEAF_POINTS as f64 / cluster.range.len() as f64).sqrt().clamp(TIGHTEST, 1.0);
        self.tolerance * if self.is_loose() { share } else { 1.0 }
    }

    /// Decomposes the interactions of some unknowns with a proxy circle and the neighbours within it.
    fn compress(
        &self,
        cluster: &Cluster,
        unknowns: &[usize],
        ([ratio, radius], near): ([f64; 2], &[(usize, usize)]),
    ) -> Result<Interpolation> {
        let (own, tolerance) = (Selection::new(unknowns), self.tolerance_of(cluster));
        // Mode m dies as ratio⁻ᵐ between the cluster and the circle.
        let modes = (-tolerance.ln() / ratio.ln()).ceil() as usize;
        let proxy = self.entries.proxy(&own.points, cluster.center, radius, modes.max(MIN_MODES));

        let of_images = near.chunk_by(|a, b| a.0 == b.0);
        let batches = Vec::from_iter(of_images.flat_map(|of_image| of_image.chunks(2 * BATCH)));
        // Errors count against the interactions, or against the identity where that is smaller.
        let threshold = |square: f64| tolerance * square.sqrt().clamp(1e-3, 1.0);
        let (mut groups, none) = (batches.chunks(BATCHES), [Mat::new(), Mat::new()]);
        let first = (&proxy, groups.next().unwrap_or_default());
        let parts = [first].into_iter().chain(groups.map(|group| (&none, group)));
        let parts = parts.map(|(proxy, group)| self.sample(&own, proxy, group));
        if self.is_loose() {
            let mut grams = [(); 2].map(|()| Mat::zeros(unknowns.len(), unknowns.len()));
            for (rows, outgoing) in parts {
                let sides = <[_; 2]>::from(rows.split_at_row(outgoing));
                grams
                    .iter_mut()
                    .zip(sides)
                    .for_each(|(gram, rows)| add_lower_gram(gram, 1.0, rows));
            }
            let squares = (0..unknowns.len()).map(|i| grams[0][(i, i)] + grams[1][(i, i)]);
            let threshold = threshold(squares.fold(0.0, f64::max));
            return Ok(Interpolation::of_sides(grams, threshold));
        }
        let (rows, fewer) =
            (proxy[0].nrows() + proxy[1].nrows() + 2 * near.len(), Sketch::rows(unknowns.len()));
        let is_tall = 2 * rows > 3 * fewer;
        check_size(if is_tall { fewer } else { rows }, unknowns.len())?;
        let (sample, distortion) = if is_tall {
            let mut sketch = Sketch::new(unknowns.len());
            parts.for_each(|(rows, _)| sketch.add(&rows));
            (sketch.finish(), Sketch::DISTORTION)
        } else {
            (self.sample(&own, &proxy, &batches).0, 1.0)
        };
        let columns = (0..sample.ncols()).map(|j| sample.col_as_slice(j));
        let square = columns.map(|column| dot(column, column)).fold(0.0, f64::max);
        Ok(Interpolation::new(&sample, threshold(square) / distortion))
    }

    /// The outgoing rows of a proxy and of each batch of neighbours, and then the incoming ones; and the
    /// number of the former.
    fn sample(
        &self,
        own: &Selection,
        proxy: &[Mat<f64>; 2],
        batches: &[&[(usize, usize)]],
    ) -> (Mat<f64>, usize) {
        let near: usize = batches.iter().map(|batch| batch.len()).sum();
        let [outgoing, incoming] = proxy.each_ref().map(|proxy| proxy.nrows() + near);
        let mut sample = Mat::zeros(outgoing + incoming, own.places.len());
        let selected = |batch: &&[(usize, usize)]| {
            (batch[0].0, Selection::new(&Vec::from_iter(batch.iter().map(|&(_, it)| it))))
        };
        let others = Vec::from_iter(batches.iter().map(selected));
        let fill = |side: usize, mut rows: MatMut<f64>| {
            let (proxy, mut first) = (&proxy[side], 0);
            if proxy.nrows() > 0 {
                let rows = rows.rb_mut().subrows_mut(near, proxy.nrows());
                gather(rows, proxy, &Vec::from_iter(0..proxy.nrows()), &own.places);
            }
            for ((image, others), batch) in others.iter().zip(batches) {
                let rows = rows.rb_mut().subrows_mut(first, batch.len());
                match side {
                    0 => others.fill(rows, self.entries, own, 2 * self.entries.home() - image),
                    _ => own.fill(rows.transpose_mut(), self.entries, others, *image),
                }
                first += batch.len();
            }
        };
        let (to, from) = sample.split_at_row_mut(outgoing);
        rayon::join(|| fill(0, to), || fill(1, from));
        (sample, outgoing)
    }

    /// The circle's ratio to the cluster, its radius, and the neighbours within it.
    ///
    /// The skeleton must serve any wall that could lie on the circle, so a wide circle leaves a
    /// smaller one. It widens while its neighbours are few, as they are along a lone wall.
    fn proxy_circle(&self, cluster: &Cluster, own: &Selection) -> (f64, f64, Vec<(usize, usize)>) {
        // A lone point has no size of its own to set the circle by.
        let size = cluster.radius.max(1e-14 * self.clusters.nodes[0].radius);
        let mut partners = self.entries.partners(&own.points);
        partners.sort_unstable();
        partners.dedup();
        let neighbours = |ratio: f64| self.neighbours(cluster, &partners, ratio * size);
        let mut ratio = self.tolerance.powf(-1.0 / PROXY_MODES).max(1.15);
        let budget = (NEIGHBOURS_EACH * own.places.len()).min(MOST_NEIGHBOURS);
        let budget = if self.is_loose() { budget } else { budget / 2 };
        while ratio < WIDEST
            && 1.5 * (ratio * size) < self.entries.margin()
            && neighbours(1.5 * ratio).count() <= budget
        {
            ratio *= 1.5;
        }
        let mut near = Vec::from_iter(neighbours(ratio));
        near.sort();
        (ratio, ratio * size, near)
    }

    /// Each image and active unknown outside the cluster for which the proxy circle cannot stand.
    fn neighbours<'b>(
        &'b self,
        cluster: &'b Cluster,
        partners: &'b [(usize, usize)],
        radius: f64,
    ) -> impl Iterator<Item = (usize, usize)> {
        let is_within = move |&(image, i): &(usize, usize)| {
            (self.place((image, 2 * i)) - cluster.center).norm_sqr() <= radius * radius
        };
        let around = self.entries.shifts().iter().enumerate().flat_map(move |(image, shift)| {
            let own = (image == self.entries.home()).then_some(cluster);
            self.clusters.around(own, cluster.center - shift, radius).map(move |i| (image, i))
        });
        let beyond = partners.iter().copied().filter(move |partner| !is_within(partner));
        let near = around.filter(is_within).chain(beyond);
        let unknowns = near.flat_map(|(image, i)| [(image, 2 * i), (image, 2 * i + 1)]);
        unknowns.filter(|&(_, unknown)| self.active[unknown])
    }

    /// Where an image of an unknown lies.
    fn place(&self, (image, unknown): (usize, usize)) -> Complex64 {
        self.entries.points()[unknown / 2] + self.entries.shifts()[image]
    }

    /// The neighbours whose `gap` is within a band, and some of the others. Those see a smooth field,
    /// and so repeat one another.
    fn thinned(
        &self,
        near: &[(usize, usize)],
        band: f64,
        gap: impl Fn(Complex64) -> f64,
    ) -> Vec<(usize, usize)> {
        let (mut kept, mut credit) = (Vec::with_capacity(near.len()), 0.0);
        for of_point in near.chunk_by(|a, b| a.0 == b.0 && a.1 / 2 == b.1 / 2) {
            let gap = gap(self.place(of_point[0]));
            credit += if gap < band { 1.0 } else { band / gap };
            if credit > 0.0 {
                kept.extend(of_point);
                credit -= 1.0;
            }
        }
        kept
    }
}
