//! The panels of all boundaries, and where points lie with respect to them.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use num_complex::Complex64;
use rayon::prelude::*;

use super::boxes::{Bounds, Boxes};
use super::chord::Chord;
use super::legendre::{self, GAUSS, ORDER};
use super::panel::modulus;
use super::solids::Solids;
use super::{Foot, Lattice, Panel, Site, Walls, exact_sum};
use crate::lazy::cached;

/// A point of the fluid, in the mesh's units.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Target {
    pub(crate) position: Complex64,
    /// What `position` lacks. Without it, the velocity beside panels of length h would err by 1e-16/h.
    pub(crate) residue: Complex64,
    /// The nearest panel and the foot on it, if one is near. It places the point to a fraction of its
    /// depth, with respect to that panel and its two neighbours.
    pub(crate) anchor: Option<(usize, Foot)>,
}

/// Node j of panel i is node 16i + j of the mesh.
pub(crate) struct Mesh {
    pub(crate) walls: Arc<Walls>,
    /// The user's, relative to the data.
    pub(crate) tolerance: f64,
    /// That of quadrature and sums, relative to the density.
    pub(crate) precision: f64,
    /// In order along each boundary.
    pub(crate) panels: Vec<Panel>,
    /// The panels of each boundary.
    pub(crate) loops: Vec<Range<usize>>,
    /// A point is near a panel if its distances from the two ends sum to less than this.
    reaches: Vec<f64>,
    /// With periods, the shift that brings each panel into the cell, where its two boxes lie.
    homes: Vec<Complex64>,
    /// About the points near each panel.
    near_boxes: Boxes,
    /// About each panel itself.
    tight_boxes: Boxes,
    solids: OnceLock<Solids>,
    true_nodes: OnceLock<Vec<[Complex64; 2]>>,
}

impl Mesh {
    pub(super) fn from_panels(
        walls: Arc<Walls>,
        [tolerance, precision]: [f64; 2],
        mut panels: Vec<Panel>,
    ) -> Self {
        for run in panels.chunk_by_mut(|a, b| a.span.boundary == b.span.boundary) {
            join(run, walls.advances[run[0].span.boundary]);
        }
        let end_of =
            |boundary: usize| panels.partition_point(|panel| panel.span.boundary < boundary);
        let rho = (0.003 * precision).powf(-1.0 / 32.0);
        let reaches: Vec<f64> =
            panels.par_iter().with_min_len(16).map(|panel| panel.reach(rho)).collect();
        let middle = |panel: &Panel| panel.start + 0.5 * panel.chord();
        let homes: Vec<Complex64> = (walls.lattice.iter())
            .flat_map(|lattice| {
                panels.iter().map(|panel| lattice.vector(lattice.home(middle(panel))))
            })
            .collect();
        let at_home = |(index, bounds): (usize, Bounds)| {
            bounds.shifted(homes.get(index).copied().unwrap_or_default())
        };
        let near = panels
            .iter()
            .zip(&reaches)
            .map(|(panel, reach)| Bounds::about(middle(panel), middle(panel), 0.5 * reach));
        let tight = panels.iter().map(|panel| bounds(&walls, panel));
        let (near, tight) = (near.enumerate().map(at_home), tight.enumerate().map(at_home));
        let (near_boxes, tight_boxes) = rayon::join(|| Boxes::new(near), || Boxes::new(tight));
        let loops =
            (0..walls.loops.len()).map(|boundary| end_of(boundary)..end_of(boundary + 1)).collect();
        let true_nodes = OnceLock::new();
        Self {
            walls,
            tolerance,
            precision,
            panels,
            loops,
            reaches,
            homes,
            near_boxes,
            tight_boxes,
            solids: OnceLock::new(),
            true_nodes,
        }
    }

    pub(crate) fn with_precision(&self, precision: f64) -> Self {
        Self::from_panels(self.walls.clone(), [self.tolerance, precision], self.panels.clone())
    }

    pub(crate) fn node_count(&self) -> usize {
        ORDER * self.panels.len()
    }

    /// Where each panel starts, in the user's units.
    pub(crate) fn panel_ends(&self) -> Vec<[f64; 2]> {
        self.panels.iter().map(|panel| self.walls.frame.outward(panel.start)).collect()
    }

    /// The nodes of one boundary.
    pub(crate) fn nodes_of(&self, boundary: usize) -> Range<usize> {
        ORDER * self.loops[boundary].start..ORDER * self.loops[boundary].end
    }

    pub(crate) fn node(&self, index: usize) -> Complex64 {
        let panel = &self.panels[index / ORDER];
        panel.start + panel.offsets[index % ORDER]
    }

    /// The point and the unit tangent of the true curve at each node, where data are sampled.
    pub(crate) fn true_nodes(&self) -> &[[Complex64; 2]] {
        let on_panel =
            |panel: &Panel| GAUSS.nodes.map(|xi| self.walls.point_and_tangent(&panel.span, xi));
        let all = || self.panels.par_iter().with_min_len(16).map(on_panel).collect::<Vec<_>>();
        cached(&self.true_nodes, || all().into_flattened()).as_slice()
    }

    /// τ ds at a node.
    pub(crate) fn element(&self, index: usize) -> Complex64 {
        self.panels[index / ORDER].derivatives[index % ORDER] * GAUSS.weights[index % ORDER]
    }

    /// ds at a node.
    pub(crate) fn weight(&self, index: usize) -> f64 {
        modulus(self.element(index))
    }

    pub(crate) fn length_of(&self, boundary: usize) -> f64 {
        self.panels[self.loops[boundary].clone()].iter().map(|panel| panel.length).sum()
    }

    /// The panel this many steps further along the same boundary.
    pub(crate) fn step(&self, panel: usize, steps: isize) -> usize {
        let range = &self.loops[self.panels[panel].span.boundary];
        range.start
            + ((panel - range.start) as isize + steps).rem_euclid(range.len() as isize) as usize
    }

    /// Where a panel ends: at the start of the next, or of that one's image.
    pub(crate) fn end_of(&self, panel: usize) -> Complex64 {
        let (next, boundary) = (self.step(panel, 1), self.panels[panel].span.boundary);
        self.panels[next].start + self.walls.advances[boundary] * f64::from(next <= panel)
    }

    pub(crate) fn starts_at_corner(&self, panel: usize) -> bool {
        let span = &self.panels[panel].span;
        span.at_joint[0] && self.walls.corners[span.segment]
    }

    pub(crate) fn touches_corner(&self, panel: usize) -> bool {
        self.starts_at_corner(panel) || self.starts_at_corner(self.step(panel, 1))
    }

    /// For each corner, the two panels before it and the two after.
    pub(crate) fn corner_zones(&self) -> impl Iterator<Item = [usize; 4]> {
        let first = (0..self.panels.len()).filter(|&panel| self.starts_at_corner(panel));
        first.map(|panel| [-2, -1, 0, 1].map(|steps| self.step(panel, steps)))
    }

    /// The point of the wall at ξ on a panel.
    pub(crate) fn on_wall(&self, panel: usize, xi: f64) -> Target {
        self.off_wall(panel, Foot { xi, offset: Complex64::ZERO })
    }

    /// The point with this foot on a panel, at a tiny depth. Near and far panels must see it at the same place,
    /// since the gradients of their fields cancel.
    pub(crate) fn off_wall(&self, panel: usize, foot: Foot) -> Target {
        let own = &self.panels[panel];
        let [position, residue] = own.absolute(legendre::value(&own.offset_series, foot.xi));
        Target { position, residue: residue + foot.offset, anchor: Some((panel, foot)) }
    }

    pub(crate) fn node_target(&self, index: usize) -> Target {
        let foot = Foot { xi: GAUSS.nodes[index % ORDER], offset: Complex64::ZERO };
        let panel = &self.panels[index / ORDER];
        let [position, residue] = panel.absolute(panel.offsets[index % ORDER]);
        Target { position, residue, anchor: Some((index / ORDER, foot)) }
    }

    /// The shifts that take a point to its images in and about the cell; without periods, only zero.
    fn views(&self, point: Complex64) -> impl Iterator<Item = Complex64> {
        let (home, shifts) = match &self.walls.lattice {
            Some(lattice) => (lattice.vector(lattice.home(point)), &lattice.neighbours[..]),
            None => (Complex64::ZERO, &[Complex64::ZERO][..]),
        };
        shifts.iter().map(move |shift| home + shift)
    }

    /// The shift of the image of a panel that is seen in this view.
    fn seen(&self, panel: usize, view: Complex64) -> Complex64 {
        self.homes.get(panel).map_or(Complex64::ZERO, |home| home - view)
    }

    /// The panels whose Gauss rules, on their nearest images, are not accurate at this point.
    pub(crate) fn near_panels(&self, point: Complex64) -> impl Iterator<Item = usize> {
        self.views(point).flat_map(move |view| {
            self.near_boxes.meeting(Bounds::about(point + view, point + view, 0.0)).filter(
                move |&index| {
                    let from_start = point - self.seen(index, view) - self.panels[index].start;
                    modulus(from_start) + modulus(from_start - self.panels[index].chord())
                        < self.reaches[index]
                },
            )
        })
    }

    /// About a panel where it was given.
    pub(super) fn bounds(&self, panel: usize) -> Bounds {
        bounds(&self.walls, &self.panels[panel])
    }

    /// The panels, or their images, that may meet a region smaller than the cell.
    pub(super) fn chords_meeting(
        &self,
        region: Bounds,
    ) -> impl Iterator<Item = (usize, Chord<'_>)> {
        self.views(0.5 * (region.low + region.high)).flat_map(move |view| {
            let panels = self.tight_boxes.meeting(region.shifted(view));
            panels.map(move |panel| (panel, Chord::of(self, panel).shifted(self.seen(panel, view))))
        })
    }

    /// The distance along a unit direction to the first wall, and its panel. With periods, none is
    /// seen beyond the next cell.
    pub(super) fn first_wall(
        &self,
        origin: Complex64,
        direction: Complex64,
        is_skipped: impl Fn(usize) -> bool,
    ) -> Option<(f64, usize)> {
        let home =
            self.walls.lattice.as_ref().map_or(Complex64::ZERO, |it| it.vector(it.home(origin)));
        let views = [home].into_iter().chain(self.views(origin).filter(|&view| view != home));
        views.fold(None, |first, view| {
            let limit = first.map_or(f64::INFINITY, |(distance, _)| distance);
            let hit = |panel| match is_skipped(panel) {
                true => None,
                false => Chord::of(self, panel).hit(origin - self.seen(panel, view), direction),
            };
            self.tight_boxes.first_hit([origin + view, direction], limit, hit).or(first)
        })
    }

    /// The target's image that is nearest to a panel.
    pub(crate) fn image_beside(&self, target: &Target, panel: usize) -> Site {
        let (point, panel) = ([target.position, target.residue], &self.panels[panel]);
        self.walls.lattice.as_ref().map_or(point, |lattice| {
            lattice
                .moved(point, lattice.towards(target.position, panel.start + 0.5 * panel.chord()))
        })
    }

    /// Whether a panel is the target's anchor or beside it.
    pub(crate) fn is_chained(&self, target: &Target, panel: usize) -> bool {
        target
            .anchor
            .is_some_and(|(anchor, _)| (-1..=1).any(|steps| self.step(anchor, steps) == panel))
    }

    /// The target's foot on a panel. From the anchor to a neighbour it is carried through their
    /// joint, so that the wall has no gap there, not even of rounding size.
    pub(crate) fn foot(&self, target: &Target, panel: usize) -> Foot {
        if let Some((anchor, foot)) = target.anchor {
            if anchor == panel {
                return foot;
            }
            for (steps, end) in [(1, 1.0), (-1, -1.0)] {
                if self.step(anchor, steps) == panel {
                    let from_joint = foot.offset + self.panels[anchor].between(end, foot.xi);
                    return self.panels[panel].foot(-end, from_joint);
                }
            }
        }
        let own = &self.panels[panel];
        own.foot(-1.0, own.relative(self.image_beside(target, panel)))
    }

    /// The target at this point, if it is in the fluid or on a wall. One on a wall, or nearer to
    /// it than `clearance`, is put that far into the fluid, or [less](Panel::lessened).
    pub(crate) fn locate(&self, position: Complex64, clearance: f64) -> Option<Target> {
        let is_beyond = |lattice: &Lattice| {
            position.l1_norm() > 1e12 || lattice.lift(position) > 0.01 * self.walls.size
        };
        if !(position.re.abs() < 1e60 && position.im.abs() < 1e60)
            || self.walls.lattice.as_ref().is_some_and(is_beyond)
        {
            return None;
        }
        let mut target = Target { position, residue: Complex64::ZERO, anchor: None };
        let feet = self.near_panels(position).map(|panel| (panel, self.foot(&target, panel)));
        let nearest = feet.min_by(|a, b| a.1.offset.norm_sqr().total_cmp(&b.1.offset.norm_sqr()));
        let mut on_wall = false;
        if let Some((index, mut foot)) = nearest {
            let panel = &self.panels[index];
            if modulus(foot.offset) < 0.01 * panel.length {
                let [position, residue] = self.image_beside(&target, index);
                // The distance from the true curve, not its polynomial, sets the boundary layer.
                for _ in 0..2 {
                    foot.offset = position
                        - self.walls.point(panel.span.segment, panel.span.parameter(foot.xi));
                    let along = (foot.offset / panel.derivative(foot.xi)).re;
                    let moved = (foot.xi + along).clamp(-1.0, 1.0);
                    if along.abs() < 0.01 {
                        foot.offset -= panel.between(foot.xi, moved);
                        foot.xi = moved;
                    }
                }
                on_wall = modulus(foot.offset) <= self.walls.thickness();
                let depth = -(foot.offset * panel.normal(foot.xi).conj()).re;
                if on_wall {
                    // Off the very end, lest the point lie on the next panel round a corner.
                    let end = if self.touches_corner(index) { 1.0 - 1e-6 } else { 1.0 };
                    foot.xi = foot.xi.clamp(-end, end);
                    foot.offset = -panel.normal(foot.xi) * depth.max(panel.lessened(clearance));
                }
                target.residue = legendre::value(&panel.offset_series, foot.xi) + foot.offset
                    - panel.relative([position, residue]);
            }
            target.anchor = Some((index, foot));
        }
        let is_inside = || match self.solids() {
            Some((solids, domain)) => {
                solids.is_within_walls(domain, position)
                    && solids.body_at(domain, position, None).is_none()
            }
            None => {
                self.crossed_boundaries(position).count() % 2 != usize::from(self.walls.exterior)
            }
        };
        (on_wall || is_inside()).then_some(target)
    }

    /// What says where the fluid is, in a periodic domain.
    pub(super) fn solids(&self) -> Option<(&Solids, (&Self, &Lattice))> {
        let lattice = self.walls.lattice.as_ref()?;
        Some((cached(&self.solids, || Solids::new(self, lattice)), (self, lattice)))
    }

    /// The boundary of each panel that the ray from this point to the east crosses an odd number
    /// of times.
    pub(super) fn crossed_boundaries(&self, point: Complex64) -> impl Iterator<Item = usize> {
        let ray = Bounds::about(point, Complex64::new(f64::INFINITY, point.im), 0.0);
        let crossed = self
            .tight_boxes
            .meeting(ray)
            .filter(move |&panel| Chord::of(self, panel).crosses_ray(point, Complex64::ONE));
        crossed.map(|panel| self.panels[panel].span.boundary)
    }
}

fn bounds(walls: &Walls, panel: &Panel) -> Bounds {
    Bounds::about(panel.start, panel.start + panel.chord(), 0.5 * panel.bend + walls.thickness())
}

/// Sets the residues round one boundary, so that each panel starts where the last one ends to a
/// fraction of its own length. What rounding leaves of the way round is shared out by length.
fn join(panels: &mut [Panel], advance: Complex64) {
    let count = panels.len();
    let gap = |k: usize| match panels.get(k + 1) {
        Some(next) => (panels[k].start - next.start) + panels[k].chord(),
        None => {
            let [end, lost] = exact_sum(panels[0].start, advance);
            (panels[k].start - end) + panels[k].chord() - lost
        }
    };
    let gaps: Vec<Complex64> = (0..count).map(gap).collect();
    // Panels that do not resolve the curve leave gaps that are not rounding.
    if gaps.iter().all(|gap| gap.l1_norm() < 1e-12) {
        let drift =
            gaps.iter().sum::<Complex64>() / panels.iter().map(|panel| panel.length).sum::<f64>();
        panels[0].residue = Complex64::ZERO;
        for k in 1..count {
            panels[k].residue = panels[k - 1].residue + gaps[k - 1] - drift * panels[k - 1].length;
        }
    }
}
