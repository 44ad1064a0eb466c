//! How wide the fluid is, as measured by rays from the walls.

use std::f64::consts::PI;

use num_complex::Complex64;
use rayon::prelude::*;

use super::boxes::Bounds;
use super::chord::Chord;
use super::{Mesh, modulus};

/// The way across the fluid, along the normal from one point of a wall.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Crossing {
    /// Where on its panel the crossing starts.
    pub(crate) xi: f64,
    /// The distance to the wall opposite; infinite if there is none.
    pub(crate) width: f64,
    /// The length of wall whose leaks have no other way out than across this line, over its width.
    pub(crate) slenderness: f64,
}

impl Mesh {
    /// The distance across the fluid from ξ on a panel, and the place and the panel where it ends.
    pub(super) fn across(&self, panel: usize, xi: f64) -> Option<(f64, Complex64, usize)> {
        let span = &self.panels[panel].span;
        let origin = self.walls.point(span.segment, span.parameter(xi));
        let inward = -self.panels[panel].normal(xi);
        let (width, opposite) = self.first_wall(origin, inward, |other| other == panel)?;
        Some((width, origin + inward * width, opposite))
    }

    /// The distance across the fluid from ξ on a panel; infinite if no wall is opposite.
    pub(crate) fn width(&self, panel: usize, xi: f64) -> f64 {
        self.across(panel, xi).map_or(f64::INFINITY, |(width, ..)| width)
    }

    /// The median, over the boundaries, of the slenderness of each one's most slender crossing.
    pub(crate) fn median_slenderness(&self) -> f64 {
        let crossings = self.crossings();
        let greatest = |panels: &std::ops::Range<usize>| {
            crossings[panels.clone()].iter().map(|it| it.slenderness).fold(1.0, f64::max)
        };
        let mut each = Vec::from_iter(self.loops.iter().map(greatest));
        *each.select_nth_unstable_by(self.loops.len() / 2, f64::total_cmp).1
    }

    /// The most slender crossing from each panel.
    pub(crate) fn crossings(&self) -> Vec<Crossing> {
        let mut starts = vec![0.0];
        self.panels.iter().for_each(|panel| starts.push(starts[starts.len() - 1] + panel.length));
        let perimeter = |panel: usize| {
            let panels = &self.loops[self.panels[panel].span.boundary];
            starts[panels.end] - starts[panels.start]
        };
        let crossing_to = |panel: usize, xi: f64, found: Option<(f64, Complex64, usize)>| {
            let Some((width, end, opposite)) = found else {
                return Crossing { xi, width: f64::INFINITY, slenderness: 0.0 };
            };
            let (own, other) = (&self.panels[panel], &self.panels[opposite]);
            let is_image =
                self.walls.lattice.is_some() && modulus(end - other.start) > 1.5 * other.length;
            let enclosed = if own.span.boundary == other.span.boundary && !is_image {
                let from = starts[panel] + 0.5 * (1.0 + xi) * own.length;
                let arc = (starts[opposite] + modulus(end - other.start) - from).abs();
                arc.min(perimeter(panel) - arc)
            } else {
                // A closed wall leaks as much in as out.
                0.5 * perimeter(panel).min(perimeter(opposite))
            };
            Crossing { xi, width, slenderness: enclosed / width }
        };
        let crossing = |panel: usize, xi: f64| crossing_to(panel, xi, self.across(panel, xi));
        let most_slender = |panel: usize| {
            let mut best = crossing(panel, 0.0);
            // A bisection for the neck, until its steps are short beside the width. Between round
            // walls the width at a panel's middle may be far above that at its end.
            let mut step = 0.5;
            while 4.0 * step * self.panels[panel].length > best.width && step > 1e-6 {
                for trial in [-step, step].map(|step| crossing(panel, best.xi + step)) {
                    if trial.width < 0.999 * best.width && trial.slenderness > best.slenderness {
                        best = trial;
                    }
                }
                step *= 0.5;
            }
            // No normal need cross the neck between two tips.
            let is_tip = self.starts_at_corner(panel) && self.opening_angle(panel) > 1.1 * PI;
            let ahead = is_tip.then(|| self.ahead_of_joint(panel, 0.1 * self.walls.size));
            let at_tip = crossing_to(panel, -1.0, ahead.flatten());
            if at_tip.slenderness > best.slenderness { at_tip } else { best }
        };
        (0..self.panels.len()).into_par_iter().with_min_len(16).map(most_slender).collect()
    }

    /// The Bernstein ellipse about a panel within which the potential of any smooth density is analytic:
    /// about four times the distance, in its lengths, to a corner, a finer panel or another wall.
    pub(crate) fn clear_ellipse(&self, index: usize) -> f64 {
        const FAR: f64 = 8.0;
        let panel = &self.panels[index];
        let middle = panel.start + 0.5 * panel.chord();
        let is_feature = |&(other, _): &(usize, Chord)| {
            self.touches_corner(other)
                || self.panels[other].length < 0.4 * panel.length
                || self.panels[other].span.boundary != panel.span.boundary
        };
        let near = self.chords_meeting(Bounds::about(middle, middle, FAR * panel.length));
        let distances = near.filter(is_feature).map(|(_, chord)| chord.distance(middle));
        (4.0 * distances.fold(FAR * panel.length, f64::min) / panel.length).max(1.0)
    }

    /// A point deep inside a body: of the middles of some chords along normals, the one farthest
    /// from its wall.
    pub(crate) fn point_within(&self, boundary: usize) -> Complex64 {
        let panels = self.loops[boundary].clone();
        let middle = |panel: usize| {
            let (origin, inward) = (self.panels[panel].point(0.0), self.panels[panel].normal(0.0));
            Some(
                origin
                    + inward * (0.5 * self.first_wall(origin, inward, |other| other == panel)?.0),
            )
        };
        let depth = |point: &Complex64| {
            let distances =
                self.nodes_of(boundary).map(|node| (self.node(node) - point).norm_sqr());
            distances.fold(f64::INFINITY, f64::min)
        };
        let middles = panels.clone().step_by(1 + panels.len() / 64).filter_map(middle);
        let deepest =
            middles.map(|point| (depth(&point), point)).max_by(|a, b| a.0.total_cmp(&b.0));
        deepest.map_or(self.panels[panels.start].start, |(_, point)| point)
    }

    /// The angle that the fluid fills at the start of a panel, between 0 and 2π.
    pub(crate) fn opening_angle(&self, panel: usize) -> f64 {
        PI - (self.panels[panel].normal(-1.0) / self.panels[self.step(panel, -1)].normal(1.0)).arg()
    }

    /// The width of the fluid before the start of a panel: the distance to the wall ahead, and at
    /// most `limit`. In a sharp wedge it is the width of the wedge's wide end.
    pub(crate) fn width_at_joint(&self, panel: usize, limit: f64) -> f64 {
        let ahead = self.ahead_of_joint(panel, limit);
        ahead.map_or(limit, |(width, ..)| width) * self.opening_angle(panel).min(1.0)
    }

    /// As [`Self::across`], to the nearest wall ahead of the start of a panel, if that is within `limit`.
    fn ahead_of_joint(&self, panel: usize, limit: f64) -> Option<(f64, Complex64, usize)> {
        let (origin, angle) = (self.panels[panel].start, self.opening_angle(panel));
        let tangent = Complex64::I * self.panels[panel].normal(-1.0);
        // The corner's own two sides do not count, however they bend, until they turn back.
        let side = |direction: isize| {
            let (first, mut length) = (self.step(panel, direction.min(0)), 0.0);
            let leads_away = |&other: &usize| {
                let next = &self.panels[other];
                let end = next.start + next.chord() * f64::from(direction > 0);
                length += next.length;
                next.span.segment == self.panels[first].span.segment
                    && length < 2.0 * modulus(end - origin)
            };
            let panels =
                (0..self.panels.len() as isize).map(|steps| self.step(first, direction * steps));
            let last = panels.take_while(leads_away).last().unwrap_or(first);
            first.min(last)..=first.max(last)
        };
        let sides = [-1, 1].map(side);
        let is_side = |other: usize| sides.iter().any(|side| side.contains(&other));
        let ray = |eighths: u8| {
            let direction = tangent * Complex64::cis(angle * f64::from(eighths) / 8.0);
            let (width, other) = self.first_wall(origin, direction, is_side)?;
            Some((direction * width, other))
        };
        let hits: Vec<_> = (2..=6).filter_map(ray).collect();
        let shortest = hits.iter().map(|(arm, _)| modulus(*arm)).fold(limit, f64::min);
        // The rays may all pass a pointed wall.
        let near = self.chords_meeting(Bounds::about(origin, origin, 0.25 * shortest));
        let arms = near
            .filter(|(other, _)| !is_side(*other))
            .map(|(other, chord)| (chord.nearest(origin) - origin, other));
        let is_ahead = |(arm, _): &(Complex64, usize)| {
            let share = (arm / tangent).arg().rem_euclid(2.0 * PI) / angle;
            modulus(*arm) > self.walls.thickness() && (0.25..0.75).contains(&share)
        };
        let all = arms
            .filter(is_ahead)
            .chain(hits)
            .map(|(arm, other)| (modulus(arm), origin + arm, other));
        all.filter(|(width, ..)| *width < limit).min_by(|a, b| a.0.total_cmp(&b.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Curve, Domain};

    fn narrowest(domain: &Domain) -> (f64, f64) {
        let mesh = Mesh::new(domain, 1e-10, f64::INFINITY).unwrap();
        let crossings = mesh.crossings();
        let best = crossings.iter().max_by(|a, b| a.slenderness.total_cmp(&b.slenderness)).unwrap();
        (best.width * mesh.walls.frame.scale, best.slenderness)
    }

    #[test]
    fn a_channel_is_as_slender_as_it_is_long() {
        let channel = Curve::polygon(&[[0.0, 0.0], [500.0, 0.0], [500.0, 2.0], [0.0, 2.0]]);
        let (width, slenderness) = narrowest(&Domain::interior(channel.rotated(0.4)));
        assert!((width - 2.0).abs() < 1e-9 && (180.0..252.0).contains(&slenderness));
    }

    #[test]
    fn the_gap_between_two_circles_is_found_within_a_panel() {
        let second = Curve::circle(1.0).translated([2.0 + 1e-5, 0.0]).rotated(0.3);
        let (width, slenderness) =
            narrowest(&Domain::exterior(Curve::circle(1.0)).with_hole(second));
        assert!((width / 1e-5 - 1.0).abs() < 0.1, "{width}");
        assert!((slenderness * width / PI - 1.0).abs() < 1e-6);
        assert_eq!(narrowest(&Domain::exterior(Curve::circle(1.0))), (f64::INFINITY, 0.0));
    }
}
