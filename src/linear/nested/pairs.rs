//! The division of a matrix into blocks: each is of two clusters that are far apart, or of two leaves.

use super::side::Side;

/// A skeleton serves at a distance of so many radii of its cluster.
const SEPARATION: f64 = 0.7;
/// A leaf gives up its skeleton only if the other cluster is this much smaller, or is a leaf too.
const LEAF_SHARE: f64 = 0.3;

/// A cluster's skeleton, or all of a leaf.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Part {
    pub cluster: usize,
    pub is_whole: bool,
}

/// The least distance from a cluster to what its skeleton serves.
pub(super) fn clearance(side: &Side, cluster: usize) -> f64 {
    SEPARATION * side.radii[cluster]
}

/// Whether two clusters come within a distance of each other.
fn are_within(sides: &[Side; 2], pair: [usize; 2], distance: f64) -> bool {
    let nodes = [0, 1].map(|k| &sides[k].clusters.nodes[pair[k]]);
    let radii = [0, 1].map(|k| sides[k].radii[pair[k]]);
    if (nodes[0].center - nodes[1].center).norm_sqr() > (distance + radii[0] + radii[1]).powi(2) {
        return false;
    }
    let divisible = (0..2).filter(|&k| !nodes[k].children.is_empty());
    let Some(k) = divisible.max_by(|&a, &b| radii[a].total_cmp(&radii[b])) else {
        let points = |k: usize| sides[k].points_of(pair[k]);
        return points(0).any(|a| points(1).any(|b| (a - b).norm_sqr() <= distance * distance));
    };
    let with = |child: usize| if k == 0 { [child, pair[1]] } else { [pair[0], child] };
    nodes[k].children.clone().any(|child| are_within(sides, with(child), distance))
}

/// The blocks, by their points and their panels. No skeleton serves a point and a panel `near` it.
pub(super) fn pairs<I: Iterator<Item = usize>>(
    sides: &[Side; 2],
    near: impl Fn(usize) -> I,
) -> Vec<[Part; 2]> {
    let places = sides[1].clusters.places();
    let (mut pending, mut pairs) = (vec![[Part { cluster: 0, is_whole: false }; 2]], Vec::new());
    while let Some(pair) = pending.pop() {
        let clusters = pair.map(|part| part.cluster);
        let nodes = [0, 1].map(|k| &sides[k].clusters.nodes[clusters[k]]);
        let by_skeleton = || (0..2).filter(|&k| !pair[k].is_whole);
        let distance = by_skeleton().map(|k| clearance(&sides[k], clusters[k])).fold(0.0, f64::max);
        let is_near =
            |&point: &usize| near(point).any(|panel| nodes[1].range.contains(&places[panel]));
        let is_close = || {
            are_within(sides, clusters, distance)
                || sides[0].members(clusters[0]).iter().any(is_near)
        };
        let size = |k: usize| {
            sides[k].radii[clusters[k]]
                * if nodes[k].children.is_empty() { LEAF_SHARE } else { 1.0 }
        };
        let Some(k) =
            by_skeleton().max_by(|&a, &b| size(a).total_cmp(&size(b))).filter(|_| is_close())
        else {
            pairs.push(pair);
            continue;
        };
        let whole = nodes[k].children.is_empty().then_some(Part { is_whole: true, ..pair[k] });
        let children = nodes[k].children.clone().map(|cluster| Part { cluster, is_whole: false });
        pending.extend(
            children
                .chain(whole)
                .map(|part| if k == 0 { [part, pair[1]] } else { [pair[0], part] }),
        );
    }
    pairs
}
