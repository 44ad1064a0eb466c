//! Refuses curves that cross, touch or lie in the wrong place.

use num_complex::Complex64;
use rayon::prelude::*;

use super::Mesh;
use super::boxes::Bounds;
use super::chord::Chord;
use super::panel::modulus;
use crate::error::require;
use crate::{Error, Result};

/// Walls nearer than this, in a domain of size one, touch.
const TOUCHING: f64 = 1e-11;
/// Walls that leave a joint at a smaller angle, in radians, form a cusp.
const CUSP: f64 = 1e-4;

impl Mesh {
    pub(super) fn check_validity(&self) -> Result<()> {
        let contact = (0..self.panels.len())
            .into_par_iter()
            .with_min_len(16)
            .find_map_first(|panel| self.contact(panel));
        if let Some(([first, second], point, is_image)) = contact {
            let place = self.walls.frame.place(point);
            let [first, second] = [first, second].map(|boundary| &self.walls.labels[boundary]);
            return Err(Error::Input(match first == second {
                _ if is_image => format!(
                    "{first} and a periodic image of {second} cross, overlap or touch near {place}; \
                     make them smaller, or move them apart"
                ),
                true => format!(
                    "{first} crosses or touches itself near {place}; a boundary must be a simple \
                     closed curve, without cusps"
                ),
                false => format!(
                    "{first} and {second} cross, overlap or touch near {place}; move them \
                     apart, or join them into one outline"
                ),
            }));
        }
        (0..self.loops.len()).try_for_each(|boundary| self.check_nesting(boundary))
    }

    /// The boundaries and the place of a contact between this panel and a later one or the next, and
    /// whether that is an image.
    fn contact(&self, index: usize) -> Option<([usize; 2], Complex64, bool)> {
        let chord = Chord::of(self, index);
        let (next, previous) = (self.step(index, 1), self.step(index, -1));
        let region = Bounds::about(chord.ends[0], chord.ends[1], chord.slack + TOUCHING);
        self.chords_meeting(region).find_map(|(other, near)| {
            let place = match other {
                _ if other == next => contact_at_joint(&chord, &near),
                _ if other > index && other != previous => contact_between(&chord, &near),
                _ => None,
            };
            Some((
                [index, other].map(|panel| self.panels[panel].span.boundary),
                place?,
                near.is_image(),
            ))
        })
    }

    /// No curves cross, so one point of each says where it lies.
    fn check_nesting(&self, boundary: usize) -> Result<()> {
        let point = self.panels[self.loops[boundary].start].start;
        let (place, own) = (self.walls.frame.place(point), &self.walls.labels[boundary]);
        if let Some((solids, domain)) = self.solids() {
            require!(
                self.walls.is_open(boundary) || solids.is_within_walls(domain, point),
                "{own} lies behind a wall, at {place}; the fluid is between two walls, or on the \
                 period's left of one"
            );
            return solids.body_at(domain, point, Some(boundary)).map_or(Ok(()), |body| {
                let body = &self.walls.labels[body];
                Err(Error::Input(format!(
                    "{own} overlaps {body} or an image of it: it lies inside, at {place}"
                )))
            });
        }
        let mut crossed: Vec<usize> =
            self.crossed_boundaries(point).filter(|&other| other != boundary).collect();
        crossed.sort_unstable();
        let odd = crossed.chunk_by(|a, b| a == b).filter(|run| run.len() % 2 == 1);
        let enclosing: Vec<usize> = odd.map(|run| run[0]).collect();
        let outer = &self.walls.labels[0];
        require!(
            self.walls.exterior || boundary == 0 || enclosing.contains(&0),
            "{own} lies outside {outer}, at {place}; in an interior domain the first \
             boundary must enclose the rest"
        );
        match enclosing
            .into_iter()
            .find(|&other| self.walls.is_body(other))
            .map(|body| &self.walls.labels[body])
        {
            None => Ok(()),
            Some(body) => Err(Error::Input(format!(
                "{own} lies inside {body}, at {place}, where there is no fluid; the \
                 wall that encloses the rest must come first, in an interior domain"
            ))),
        }
    }
}

fn contact_between(a: &Chord, b: &Chord) -> Option<Complex64> {
    let (distance, place) = a.approach(b);
    if distance > a.slack + b.slack + TOUCHING {
        return None;
    }
    if a.slack + b.slack < TOUCHING {
        return Some(place);
    }
    let (slacker, other) = if a.slack > b.slack { (a, b) } else { (b, a) };
    slacker.halves().iter().find_map(|half| contact_between(half, other))
}

/// For two arcs of which the first ends where the second starts.
fn contact_at_joint(before: &Chord, after: &Chord) -> Option<Complex64> {
    // Seen from the joint, an arc strays from its chord by at most 4 · slack/length.
    let stray = |chord: &Chord| 4.0 * chord.slack / modulus(chord.vector());
    let (angle, doubt) =
        ((-after.vector() / before.vector()).arg().abs(), stray(before) + stray(after));
    let longer = modulus(before.vector()).max(modulus(after.vector()));
    if angle > doubt + CUSP || (angle > 0.01 && longer < 1e-7) {
        return None;
    }
    if doubt < CUSP || longer < 1e-7 || angle.is_nan() {
        return Some(after.ends[0]);
    }
    // Only the longer is halved, so that its far half stays well clear of the joint.
    if modulus(before.vector()) == longer {
        let [far, near] = before.halves();
        contact_between(&far, after).or_else(|| contact_at_joint(&near, after))
    } else {
        let [near, far] = after.halves();
        contact_between(before, &far).or_else(|| contact_at_joint(before, &near))
    }
}
