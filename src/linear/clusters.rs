//! A binary tree of point clusters, each cut in two where the cut passes few points.

use std::ops::Range;

use num_complex::Complex64;

/// The most points in a leaf, as a rule.
pub(super) const LEAF_POINTS: usize = 64;
/// Where a side may be cut, from its middle, and how near a cut passes a point: in units of the side.
const OFF_CENTRE: [f64; 5] = [0.0, -0.08, 0.08, -0.16, 0.16];
const BAND: f64 = 0.03;
/// So few points are not worth avoiding.
const FEW_POINTS: usize = 4;

/// The points of one node, and a disk that holds them.
pub(super) struct Cluster {
    /// Its part of [`Clusters::order`].
    pub range: Range<usize>,
    pub center: Complex64,
    pub radius: f64,
    /// The width and the height of its bounding box.
    extent: Complex64,
    /// Empty for a leaf.
    pub children: Range<usize>,
}

impl Cluster {
    /// The distance of a point from its bounding box.
    pub fn gap(&self, point: Complex64) -> f64 {
        let beyond = |axis| along(point - self.center, axis).abs() - 0.5 * along(self.extent, axis);
        (beyond(0).max(0.0).powi(2) + beyond(1).max(0.0).powi(2)).sqrt()
    }
}

/// The tree, in breadth-first order.
pub(super) struct Clusters {
    pub nodes: Vec<Cluster>,
    /// The nodes of each depth.
    pub levels: Vec<Range<usize>>,
    /// Point indices, arranged so that each cluster's are consecutive.
    pub order: Vec<usize>,
}

impl Clusters {
    /// Points that share an anchor stay together until their cluster has no others.
    pub fn new(points: &[Complex64], anchors: &[Complex64], leaf_size: usize) -> Self {
        let mut order: Vec<usize> = (0..points.len()).collect();
        let (mut nodes, mut levels) = (Vec::new(), Vec::new());
        let mut ranges = Vec::from_iter(std::iter::once(0..points.len()));
        while !ranges.is_empty() {
            let level = nodes.len()..nodes.len() + ranges.len();
            for range in std::mem::take(&mut ranges) {
                let members = &mut order[range.clone()];
                let (center, extent) = bounding_box(members.iter().map(|&i| points[i]));
                let squares = members.iter().map(|&i| (points[i] - center).norm_sqr());
                let radius = squares.fold(0.0, f64::max).sqrt();
                let parts =
                    |places| (members.len() > leaf_size).then(|| halves(members, places))?;
                let first_child = level.end + ranges.len();
                if let Some((low, high)) = parts(anchors).or_else(|| parts(points)) {
                    let middle = range.start + low.len();
                    members.copy_from_slice(&[low, high].concat());
                    ranges.extend([range.start..middle, middle..range.end]);
                }
                nodes.push(Cluster {
                    range,
                    center,
                    radius,
                    extent,
                    children: first_child..level.end + ranges.len(),
                });
            }
            levels.push(level);
        }
        Self { nodes, levels, order }
    }

    /// Where each point stands in [`Self::order`].
    pub fn places(&self) -> Vec<usize> {
        let mut places = vec![0; self.order.len()];
        self.order.iter().enumerate().for_each(|(place, &point)| places[point] = place);
        places
    }

    /// The points of every leaf that comes within `reach` of a point, but for those of one cluster.
    pub fn around(
        &self,
        skipped: Option<&Cluster>,
        center: Complex64,
        reach: f64,
    ) -> impl Iterator<Item = usize> {
        let (mut pending, mut leaves) = (vec![0], Vec::new());
        while let Some(index) = pending.pop() {
            let node = &self.nodes[index];
            let gap = (node.center - center).norm_sqr().sqrt() - node.radius;
            if gap <= reach && skipped.is_none_or(|cluster| node.range != cluster.range) {
                if node.children.is_empty() {
                    leaves.push(&self.order[node.range.clone()]);
                }
                pending.extend(node.children.clone());
            }
        }
        leaves.into_iter().flatten().copied()
    }
}

/// The members on either side of the best cut through their places, unless one side would be empty.
fn halves(members: &[usize], places: &[Complex64]) -> Option<(Vec<usize>, Vec<usize>)> {
    let (center, extent) = bounding_box(members.iter().map(|&i| places[i]));
    let (axis, offset) = cut(members.iter().map(|&i| places[i] - center), extent);
    let is_low = |&i: &usize| along(places[i] - center, axis) < offset;
    let (low, high): (Vec<_>, Vec<_>) = members.iter().copied().partition(is_low);
    (!low.is_empty() && !high.is_empty()).then_some((low, high))
}

fn along(z: Complex64, axis: usize) -> f64 {
    [z.re, z.im][axis]
}

/// The axis and the place at which to cut a box about the origin.
///
/// Skeletons gather along the cuts, and a cut between two close walls keeps all their points. So a
/// cut leaves the middle of the longer side if that passes far fewer points.
fn cut(points: impl Iterator<Item = Complex64> + Clone, extent: Complex64) -> (usize, f64) {
    let longer = extent.re.max(extent.im);
    let axes = [0, 1].into_iter().filter(|&axis| along(extent, axis) > 0.7 * longer);
    let cuts = axes.flat_map(|axis| OFF_CENTRE.map(|share| (axis, share)));
    let costs = cuts.map(|(axis, share)| {
        let (side, offset) = (along(extent, axis), share * along(extent, axis));
        let passed = points.clone().filter(|&z| (along(z, axis) - offset).abs() < BAND * longer);
        let unevenness = (1.0 + 4.0 * share.abs()) * longer / side;
        ((passed.count() + FEW_POINTS) as f64 * unevenness, (axis, offset))
    });
    costs.min_by(|a, b| a.0.total_cmp(&b.0)).map_or((0, 0.0), |(_, cut)| cut)
}

/// The centre, and the width and height as one number.
fn bounding_box(points: impl Iterator<Item = Complex64>) -> (Complex64, Complex64) {
    let mut low = Complex64::new(f64::INFINITY, f64::INFINITY);
    let mut high = -low;
    for point in points {
        low = Complex64::new(low.re.min(point.re), low.im.min(point.im));
        high = Complex64::new(high.re.max(point.re), high.im.max(point.im));
    }
    (0.5 * (low + high), high - low)
}
