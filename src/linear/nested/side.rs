//! The points or the panels of a matrix: their clusters, and the skeleton of each.

use std::sync::OnceLock;

use faer::Mat;
use num_complex::Complex64;
use rayon::prelude::*;

use super::Items;
use super::pairs::clearance;
use crate::linear::clusters::Clusters;
use crate::linear::interpolative::Interpolation;

/// For points and for panels that are far from a cluster: the most that their samples are apart, over
/// their distance, and the fewest for each digit. A panel has many unknowns, which stand for its
/// surroundings too.
const SAMPLES: [(f64, f64); 2] = [(0.25, 20.0), (0.7, 4.0)];

pub(super) struct Side {
    pub items: Items,
    /// The unknowns of each item.
    pub width: usize,
    pub clusters: Clusters,
    /// About each cluster's centre, that of a disk which holds all the points of its items.
    pub radii: Vec<f64>,
    centres: Vec<Complex64>,
}

/// A choice among the children's skeletons, or among a leaf's unknowns.
#[derive(Clone)]
pub(super) struct Basis {
    pub skeleton: Vec<usize>,
    /// Where those stand among all, and where the others do.
    pub kept: Vec<usize>,
    pub dropped: Vec<usize>,
    /// Each column gives one of the others by the skeleton.
    pub weights: Mat<f64>,
}

/// For some unknowns of a side, their columns of entries with some of the other side, and the factor by
/// which each is scaled.
type Sample<'a> = dyn Fn(&[usize], &[usize]) -> (Mat<f64>, Vec<f64>) + Sync + 'a;

/// The making of one side's bases.
struct Choice<'a> {
    own: &'a Side,
    other: &'a Side,
    /// For each cluster, those of the other side with which its skeleton has a block.
    partners: Vec<Vec<usize>>,
    sample: &'a Sample<'a>,
    tolerance: f64,
    bases: Vec<OnceLock<Basis>>,
}

impl Side {
    pub fn new(items: Items, width: usize, leaf_size: usize) -> Self {
        let each = items.points.len() / items.is_singular.len();
        let centres = Vec::from_iter(items.points.chunks(each).map(|points| points[each / 2]));
        let clusters = Clusters::new(&centres, &centres, leaf_size);
        let mut side = Self { items, width, clusters, radii: Vec::new(), centres };
        let radius = |cluster: usize| {
            let centre = side.clusters.nodes[cluster].center;
            side.points_of(cluster).map(|z| (z - centre).norm_sqr()).fold(0.0, f64::max).sqrt()
        };
        side.radii = (0..side.clusters.nodes.len()).map(radius).collect();
        side
    }

    pub fn members(&self, cluster: usize) -> &[usize] {
        &self.clusters.order[self.clusters.nodes[cluster].range.clone()]
    }

    fn points(&self, item: usize) -> &[Complex64] {
        let each = self.items.points.len() / self.centres.len();
        &self.items.points[each * item..][..each]
    }

    pub fn points_of(&self, cluster: usize) -> impl Iterator<Item = Complex64> {
        self.members(cluster).iter().flat_map(|&item| self.points(item)).copied()
    }

    pub fn unknowns(&self, items: &[usize]) -> Vec<usize> {
        items.iter().flat_map(|item| self.width * item..self.width * (item + 1)).collect()
    }

    /// The basis of each cluster, given the pairs of an own and another cluster that are `far` apart.
    pub fn bases(
        &self,
        (other, far): (&Self, impl Iterator<Item = [usize; 2]>),
        sample: &Sample,
        tolerance: f64,
    ) -> Vec<Basis> {
        let mut partners = vec![Vec::new(); self.radii.len()];
        far.for_each(|[own, other]| partners[own].push(other));
        let bases = vec![OnceLock::new(); self.radii.len()];
        let choice = Choice { own: self, other, partners, sample, tolerance, bases };
        choice.basis(0, &[]);
        choice.bases.into_iter().filter_map(OnceLock::into_inner).collect()
    }
}

impl Choice<'_> {
    /// Of some items of the other side, the longest of each kind in each cell of a grid that
    /// coarsens away from a cluster.
    fn thinned(&self, cluster: usize, items: &[usize], fineness: f64) -> Vec<usize> {
        let (centre, radius) = (self.own.clusters.nodes[cluster].center, self.own.radii[cluster]);
        let least = clearance(self.own, cluster).max(1e-100);
        let keyed = |&item: &usize| {
            let (offset, points) = (self.other.centres[item] - centre, self.other.points(item));
            let level = (fineness * (offset.norm_sqr().sqrt() - radius).max(least)).log2().floor();
            let cell = offset / level.exp2();
            let key = [level, cell.re.floor(), cell.im.floor()].map(|x| x as i16);
            let length = (points[0] - points[points.len() - 1]).norm_sqr();
            ((key, self.other.items.is_singular[item]), !length.to_bits(), item)
        };
        let mut all = Vec::from_iter(items.iter().map(keyed));
        all.sort_unstable();
        all.dedup_by_key(|entry| entry.0);
        all.into_iter().map(|entry| entry.2).collect()
    }

    /// Makes those of a cluster and of all within it, given a sample of what is far from its parent.
    fn basis(&self, cluster: usize, inherited: &[usize]) -> &Basis {
        let added = self.partners[cluster].iter().flat_map(|&partner| self.other.members(partner));
        let all = Vec::from_iter(inherited.iter().chain(added).copied());
        let (fineness, per_digit) = SAMPLES[usize::from(self.other.width > 2)];
        let fewest = (-per_digit * self.tolerance.log10()) as usize;
        let tries = (0..12).map(|k| self.thinned(cluster, &all, fineness * 0.7f64.powi(k)));
        let far =
            tries.take_while(|_| all.len() > fewest).find(|far| far.len() >= fewest).unwrap_or(all);
        let children = self.own.clusters.nodes[cluster].children.clone();
        let candidates: Vec<usize> = match children.is_empty() {
            true => self.own.unknowns(self.own.members(cluster)),
            false => {
                let bases = children.into_par_iter().map(|child| self.basis(child, &far));
                bases.flat_map_iter(|basis| basis.skeleton.iter().copied()).collect()
            }
        };
        let basis = match far.is_empty() || candidates.is_empty() {
            true => Basis {
                skeleton: Vec::new(),
                kept: Vec::new(),
                dropped: Vec::new(),
                weights: Mat::new(),
            },
            false => self.chosen(&candidates, &self.other.unknowns(&far)),
        };
        self.bases[cluster].get_or_init(|| basis)
    }

    fn chosen(&self, candidates: &[usize], far: &[usize]) -> Basis {
        let (matrix, scales) = (self.sample)(candidates, far);
        let size = matrix.norm_l2() / (candidates.len() as f64).sqrt();
        let Interpolation { skeleton, redundant, weights: found, .. } =
            Interpolation::new(&matrix, (self.tolerance * size).max(f64::MIN_POSITIVE));
        let mut ranks = Vec::from_iter(0..skeleton.len());
        ranks.sort_unstable_by_key(|&rank| skeleton[rank]);
        let kept = Vec::from_iter(ranks.iter().map(|&rank| skeleton[rank]));
        let weights = Mat::from_fn(kept.len(), redundant.len(), |row, k| {
            found[(ranks[row], k)] * scales[kept[row]] / scales[redundant[k]]
        });
        let skeleton = kept.iter().map(|&place| candidates[place]).collect();
        Basis { skeleton, kept, dropped: redundant, weights }
    }
}
