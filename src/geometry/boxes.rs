//! A hierarchy of bounding boxes, for finding panels near a point, a ray or another panel.

use num_complex::Complex64;

#[derive(Clone, Copy)]
pub(super) struct Bounds {
    pub(super) low: Complex64,
    pub(super) high: Complex64,
}

impl Bounds {
    /// About two points, with a margin.
    pub(super) fn about(a: Complex64, b: Complex64, margin: f64) -> Self {
        Self {
            low: Complex64::new(a.re.min(b.re) - margin, a.im.min(b.im) - margin),
            high: Complex64::new(a.re.max(b.re) + margin, a.im.max(b.im) + margin),
        }
    }

    pub(super) fn meets(&self, other: &Self) -> bool {
        self.low.re <= other.high.re
            && other.low.re <= self.high.re
            && self.low.im <= other.high.im
            && other.low.im <= self.high.im
    }

    /// The distance along a ray at which it enters, if it does.
    fn entry(&self, origin: Complex64, direction: Complex64) -> Option<f64> {
        let (low, high) = (self.low - origin, self.high - origin);
        let (mut enters, mut leaves) = (0.0f64, f64::INFINITY);
        for (low, high, rate) in [(low.re, high.re, direction.re), (low.im, high.im, direction.im)]
        {
            let (first, second) = (low / rate, high / rate);
            (enters, leaves) = (enters.max(first.min(second)), leaves.min(first.max(second)));
        }
        (enters <= leaves && enters.is_finite()).then_some(enters)
    }

    pub(super) fn shifted(self, shift: Complex64) -> Self {
        Self { low: self.low + shift, high: self.high + shift }
    }

    pub(super) fn union(self, other: Self) -> Self {
        Self {
            low: Self::about(self.low, other.low, 0.0).low,
            high: Self::about(self.high, other.high, 0.0).high,
        }
    }
}

/// A binary tree, split at medians and stored in preorder: a subtree of n boxes has 2n − 1 nodes.
pub(super) struct Boxes {
    /// Each node's bounds, its number of nodes, and its first box.
    nodes: Vec<(Bounds, u32, u32)>,
}

impl Boxes {
    pub(super) fn new(boxes: impl Iterator<Item = Bounds>) -> Self {
        let mut boxes: Vec<(Bounds, u32)> = boxes.zip(0..).collect();
        let mut tree = Self { nodes: Vec::with_capacity(2 * boxes.len()) };
        tree.add(&mut boxes);
        tree
    }

    fn add(&mut self, boxes: &mut [(Bounds, u32)]) {
        let Some(all) = boxes.iter().map(|(bounds, _)| *bounds).reduce(Bounds::union) else {
            return;
        };
        self.nodes.push((all, 2 * boxes.len() as u32 - 1, boxes[0].1));
        if boxes.len() > 1 {
            let (size, half) = (all.high - all.low, boxes.len() / 2);
            let key = |b: &Bounds| {
                if size.re > size.im { b.low.re + b.high.re } else { b.low.im + b.high.im }
            };
            boxes.select_nth_unstable_by(half, |a, b| key(&a.0).total_cmp(&key(&b.0)));
            let (first, second) = boxes.split_at_mut(half);
            self.add(first);
            self.add(second);
        }
    }

    /// The least distance below `limit` that `hit` gives for any box on a ray, and that box.
    pub(super) fn first_hit(
        &self,
        [origin, direction]: [Complex64; 2],
        limit: f64,
        hit: impl Fn(usize) -> Option<f64>,
    ) -> Option<(f64, usize)> {
        let entered = |at: usize| Some((self.nodes.get(at)?.0.entry(origin, direction)?, at));
        let (mut pending, mut nearest, mut found) = (Vec::from_iter(entered(0)), limit, None);
        while let Some((entry, at)) = pending.pop() {
            let (_, count, index) = self.nodes[at];
            if entry >= nearest {
                continue;
            } else if count > 1 {
                // The nearer half comes first, since a hit in it rules out the other.
                let mut halves = [at + 1, at + 1 + self.nodes[at + 1].1 as usize].map(entered);
                if halves[0] < halves[1] {
                    halves.reverse();
                }
                pending.extend(halves.into_iter().flatten());
            } else if let Some(distance) =
                hit(index as usize).filter(|&distance| distance < nearest)
            {
                (nearest, found) = (distance, Some(index as usize));
            }
        }
        Some((nearest, found?))
    }

    /// The indices of the boxes that meet a region.
    pub(super) fn meeting(&self, region: Bounds) -> impl Iterator<Item = usize> {
        let mut at = 0;
        std::iter::from_fn(move || {
            while let Some(&(bounds, count, index)) = self.nodes.get(at) {
                let meets = bounds.meets(&region);
                at += if meets { 1 } else { count as usize };
                if meets && count == 1 {
                    return Some(index as usize);
                }
            }
            None
        })
    }
}
