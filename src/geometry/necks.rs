//! Ways from a body to its own images that cross the fluid only in narrow gaps.

use std::collections::HashSet;

use num_complex::Complex64;

use super::{Lattice, Mesh, Target, modulus};

/// The most of a period that the gaps on a way may add up to.
const OPEN_SHARE: f64 = 0.05;
/// The panels at both ends of a neck are this many widths long, so the flow across it is smooth.
const ASPECT: f64 = 3.0;
/// A way strays by at most so many cells.
const FARTHEST: i32 = 3;

/// A straight line across the fluid, from one wall to another.
pub(crate) type Neck = [Complex64; 2];

/// A way that leads from a body to its image at `advance`.
pub(crate) struct Way {
    pub(crate) advance: Complex64,
    pub(crate) necks: Vec<Neck>,
}

/// A boundary, and the steps to one of its images.
type Image = (usize, [i32; 2]);

impl Mesh {
    /// The narrowest ways in up to two directions, from the body at the narrowest neck of all.
    /// No neck is wider than `widest`.
    pub(crate) fn narrow_ways(&self, lattice: &Lattice, widest: f64) -> Vec<Way> {
        let (width, most) =
            (|[from, to]: &Neck| modulus(to - from), OPEN_SHARE * modulus(lattice.periods[0]));
        let exits = self.exits(lattice, widest.min(most));
        let narrowest = (exits.iter().enumerate())
            .flat_map(|(boundary, exits)| exits.iter().map(move |exit| (boundary, width(&exit.1))))
            .min_by(|a, b| a.1.total_cmp(&b.1));
        let Some((start, _)) = narrowest else { return Vec::new() };

        // Dijkstra's search, over all images.
        let (mut ways, mut reached) = (Vec::<Way>::new(), HashSet::new());
        let mut open: Vec<(f64, Image, Vec<Neck>)> = vec![(0.0, (start, [0; 2]), Vec::new())];
        while let Some(nearest) = (0..open.len()).min_by(|&a, &b| open[a].0.total_cmp(&open[b].0)) {
            let (sum, image @ (boundary, steps), necks) = open.swap_remove(nearest);
            if sum > most || ways.len() == 2 {
                break;
            }
            if !reached.insert(image) {
                continue;
            }
            for &((other, [i, j]), neck) in &exits[boundary] {
                let further = (other, [steps[0] + i, steps[1] + j]);
                if further.1.iter().all(|step| step.abs() <= FARTHEST) {
                    open.push((sum + width(&neck), further, [&necks[..], &[neck]].concat()));
                }
            }
            let advance = lattice.vector(steps.map(f64::from));
            let is_new = |way: &Way| (way.advance.conj() * advance).im.abs() > 0.5 * lattice.area();
            if boundary == start && steps != [0; 2] && ways.iter().all(is_new) {
                ways.push(Way { advance, necks });
            }
        }
        ways
    }

    /// For each boundary, its necks and the images that they lead to.
    fn exits(&self, lattice: &Lattice, widest: f64) -> Vec<Vec<(Image, Neck)>> {
        let on_wall = |panel: usize, xi: f64| {
            let span = &self.panels[panel].span;
            self.walls.point(span.segment, span.parameter(xi))
        };
        let mut exits = vec![Vec::new(); self.loops.len()];
        for (panel, crossing) in self.crossings().into_iter().enumerate() {
            let found = (crossing.width < widest).then(|| self.across(panel, crossing.xi));
            let Some((width, position, opposite)) = found.flatten() else { continue };
            let is_smooth = |panel: usize| {
                self.panels[panel].length > ASPECT * width && !self.touches_corner(panel)
            };
            if is_smooth(panel) && is_smooth(opposite) {
                let hit = Target { position, residue: Complex64::ZERO, anchor: None };
                let end = on_wall(opposite, self.foot(&hit, opposite).xi);
                let steps = lattice.coordinates(position - end).map(f64::round);
                let image = (self.panels[opposite].span.boundary, steps.map(|step| step as i32));
                let neck = [on_wall(panel, crossing.xi), end + lattice.vector(steps)];
                exits[self.panels[panel].span.boundary].push((image, neck));
            }
        }
        exits
    }
}
