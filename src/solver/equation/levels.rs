//! The levels of one corner: how many follow the true walls, and what they compress to.

use std::sync::Arc;

use faer::Mat;
use num_complex::Complex64;
use rayon::prelude::*;

use super::angles::AngleTable;
use super::compression::{Blocks, Descent, PANEL, Pass, ZONE, Zone, each, inverse, without_drag};
use super::congruence::direction;
use super::formulation::Layer;
use super::physics::Physics;
use super::singularity::Singularity;
use super::wedge::{Limit, Wedge};
use crate::geometry::legendre::ORDER;
use crate::geometry::{Mesh, Panel, modulus};
use crate::linear::dense::{product, times};
use crate::linear::{Packed, Singular};

/// The most levels that follow the true walls.
const MOST_LEVELS: usize = 70;
/// A wedge stands for levels that are rebuilt only if it beats the goal by this factor, since the
/// stress and the loads beside a corner magnify an error in the density there.
const REBUILT_MARGIN: f64 = 1e-2;
/// The same where walls are given more than velocities, for which the goal is already sharper.
const MIXED_MARGIN: f64 = 0.1;
/// On a zone of panels of length h, [`without_drag`] leaves a mismatch of this times (λh)², as measured.
const DRAG_LEFT: f64 = 1e-6;

/// The number of levels that are rebuilt.
pub(super) fn rebuilt_levels(mesh: &Mesh, corner: &Singularity) -> usize {
    let length = mesh.panels[corner.panel].length;
    // The loads on pieces are extrapolated from several levels.
    let has_pieces = mesh.walls.has_pieces(mesh.panels[corner.panel].span.boundary);
    let least = if has_pieces && length > 1e-8 { 9 } else { 2 };
    ((length / corner.finest(mesh)).log2().ceil() as usize).clamp(least, MOST_LEVELS - 2)
}

/// How far a level is from being the next one enlarged, in its walls, its layers and its rows.
fn dissimilarity(physics: &Physics, zone: &Zone, below: &Zone) -> f64 {
    let (length, ratio) = (zone[2].length, zone[2].length / below[2].length);
    let change = |(panel, below): (&Panel, &Panel)| {
        let at = |node: usize| modulus(panel.derivatives[node] - ratio * below.derivatives[node]);
        let (row, weights) = (physics.row(panel), physics.weights(panel));
        let slip = if row.stress[1] > 0.0 { row.velocity[1] * length / row.stress[1] } else { 0.0 };
        at(0).max(at(ORDER - 1)) / panel.top_speed
            + weights.double * weights.single * length
            + slip.min(1.0)
    };
    zone.iter().zip(below).map(change).fold(0.0, f64::max)
}

/// A corner's zones, down to where it is a straight wedge in Stokes flow. They are turned so that
/// the wedge's second side runs along the x axis.
pub(super) struct Ladder {
    corner: Singularity,
    rebuilt: usize,
    goal: f64,
    /// The share of it that is left for a wedge that stands for rebuilt levels.
    margin: f64,
    /// The last two are the wedge's.
    zones: Vec<Zone>,
    /// From each zone to the next.
    descents: Vec<Arc<Descent>>,
    /// The [`dissimilarity`] of the wedge, or what the medium's drag leaves there if that is more.
    pub(super) unlike: f64,
    /// Whether that drag is added to the wedge.
    adds_drag: bool,
}

impl Ladder {
    pub(super) fn new(mesh: &Mesh, physics: &Physics, corner: &Singularity) -> Self {
        let (rebuilt, goal) = (rebuilt_levels(mesh, corner), 0.1 * mesh.precision);
        let margin = if physics.formulation.is_mixed() { MIXED_MARGIN } else { REBUILT_MARGIN };
        // No margin is kept below rounding.
        let margin = margin.max(0.5 * f64::EPSILON / goal).min(1.0);
        let top = [-2, -1, 0, 1].map(|steps| mesh.panels[mesh.step(corner.panel, steps)].clone());
        let (mut zones, mut descents) = (vec![top], Vec::new());
        loop {
            let (depth, zone) = (descents.len(), &zones[descents.len()]);
            let descent = Descent::of(zone);
            let below = descent.below(mesh, zone);
            let is_alike = |unlike: f64| match depth < rebuilt {
                true => unlike < margin * goal,
                false => corner.weight(zone[2].length) * unlike < goal,
            };
            let drag = (physics.lambda() * zone[2].length).powi(2);
            let adds_drag = physics.layer(&zone[2]) == Layer::Double && !is_alike(drag);
            let left = if adds_drag { DRAG_LEFT * drag } else { drag };
            let unlike = dissimilarity(physics, zone, &below).max(left);
            let is_alike = is_alike(unlike);
            zones.push(below);
            descents.push(descent);
            if is_alike || depth == MOST_LEVELS {
                let turn = direction(&zones[depth]).conj();
                zones.iter_mut().flatten().for_each(|panel| panel.turn(turn));
                return Self {
                    corner: *corner,
                    rebuilt,
                    goal,
                    margin,
                    zones,
                    descents,
                    unlike,
                    adds_drag,
                };
            }
        }
    }

    /// The number of levels above the wedge.
    fn depth(&self) -> usize {
        self.descents.len() - 1
    }

    /// Whether the density is rebuilt on some of the wedge's levels too.
    fn rebuilds_wedge(&self) -> bool {
        self.depth() < self.rebuilt
    }

    /// The wedge's zone and the one below, and the descent between them.
    pub(super) fn foot(&self) -> ([&Zone; 2], Arc<Descent>) {
        let depth = self.depth();
        ([&self.zones[depth], &self.zones[depth + 1]], self.descents[depth].clone())
    }

    /// What an error in the wedge counts for, if its iteration converges at this rate.
    fn weight(&self, rate: f64) -> f64 {
        let (corner, length) = (&self.corner, self.zones[self.depth()][2].length);
        // Between walls that slip, an error may fade as slowly as the iteration converges.
        let fading = rate.powf((corner.radius / length).log2().max(0.0));
        corner.weight(length).max(if corner.is_mixed { fading } else { 0.0 })
    }

    /// The error that such a wedge may have.
    pub(super) fn allowed(&self, rate: f64) -> f64 {
        match self.rebuilds_wedge() {
            true => self.margin * self.goal,
            false => self.goal / self.weight(rate),
        }
    }

    /// Whether an earlier mesh's wedge of the same shape will do, at the cost of the margin.
    pub(super) fn accepts(&self, wedge: &Wedge) -> bool {
        self.rebuilds_wedge() && wedge.limit.error <= self.goal
    }

    /// The memory that its levels and its wedge will keep.
    pub(super) fn bytes(&self) -> f64 {
        (4 * ZONE * ZONE * (8 + self.depth().min(self.rebuilt))) as f64
    }

    /// The blocks of the levels above the wedge.
    pub(super) fn blocks(&self, physics: &Physics) -> Vec<Blocks> {
        let Self { zones, descents, .. } = self;
        let of_level = |depth: usize| {
            Blocks::new(physics, [&zones[depth], &zones[depth + 1]], descents[depth].clone())
        };
        (0..self.depth()).into_par_iter().map(of_level).collect()
    }

    /// Passes the wedge's R up through those.
    pub(super) fn climb(
        &self,
        physics: &Physics,
        source: &WedgeSource,
        blocks: Vec<Blocks>,
    ) -> Result<Levels, Singular> {
        let Self { corner, rebuilt, zones, descents, .. } = self;
        let Limit { mut matrix, error, rate } = source.limit();
        let relief = || without_drag(physics, &zones[self.depth()], matrix.as_ref());
        let relief = self.adds_drag.then(relief).transpose()?;
        if let Some(relief) = &relief {
            matrix = product(matrix.as_ref(), relief.as_ref());
        }
        let (mut levels, mut last) = (Vec::new(), None);
        for (depth, blocks) in blocks.into_iter().enumerate().rev() {
            let Pass { above, outer, .. } = blocks.pass_up(matrix.as_ref())?;
            let below = std::mem::replace(&mut matrix, above);
            if depth + 1 == *rebuilt {
                last = Some(below);
            }
            if depth < *rebuilt {
                levels.push(blocks.into_level(outer));
            }
        }
        // Products from the top down take half the memory of the levels themselves.
        let first = levels.pop().map(|level| level.descending());
        let (mut smooth, mut outers) =
            (first.unwrap_or_else(|| Mat::identity(ZONE, ZONE)), Vec::new());
        for level in levels.into_iter().rev() {
            let [outer, below] = level.descend_columns(smooth.as_ref());
            smooth = below;
            outers.push(outer);
        }
        let innermost = match last {
            Some(last) => Innermost::Matrix(product(last.as_ref(), smooth.as_ref())),
            None => Innermost::Wedge(
                source.clone(),
                match relief {
                    Some(relief) if self.depth() > 0 => product(relief.as_ref(), smooth.as_ref()),
                    relief => relief.unwrap_or(smooth),
                },
            ),
        };
        let scales = each(&zones[0], |panel| [physics.compliance(panel); 2]);
        let left_out =
            self.weight(rate) * error + corner.weight(zones[self.depth()][2].length) * self.unlike;
        let uncertainty = left_out * corner.coherence(physics.lambda());
        // A wedge that stands for rebuilt levels has some margin to spare.
        let spare = match innermost {
            Innermost::Wedge(..) => (self.unlike.max(error) / self.goal).clamp(self.margin, 1.0),
            Innermost::Matrix(_) => 1.0,
        };
        Ok(Levels {
            inverse: inverse(matrix.clone(), &scales)?,
            precision: 10.0 * self.goal * spare,
            direction: direction(&zones[0]),
            rebuilt: *rebuilt,
            // Tables serve only blunt corners, whose R is well conditioned.
            matrix: Packed::new(matrix.as_ref(), matches!(source, WedgeSource::Tabulated(..))),
            uncertainty,
            descents: descents[..self.depth().min(*rebuilt)].to_vec(),
            outers,
            innermost,
        })
    }
}

/// The wedge below the true levels.
#[derive(Clone)]
pub(super) enum WedgeSource {
    Own(Arc<Wedge>),
    /// With these weights. To interpolate at each use costs less than the memory would.
    Tabulated(Arc<AngleTable>, Vec<f64>),
}

impl WedgeSource {
    fn limit(&self) -> Limit {
        match self {
            Self::Own(wedge) => wedge.limit.clone(),
            Self::Tabulated(table, weights) => table.limit(weights),
        }
    }

    fn wedge(&self) -> Arc<Wedge> {
        match self {
            Self::Own(wedge) => wedge.clone(),
            Self::Tabulated(table, weights) => Arc::new(table.wedge(weights)),
        }
    }

    fn descent(&self) -> &Arc<Descent> {
        match self {
            Self::Own(wedge) => &wedge.level.descent,
            Self::Tabulated(table, _) => table.descent(),
        }
    }
}

/// All that congruent corners share.
pub(super) struct Levels {
    /// The [`direction`] of the corner for which they were made.
    pub(super) direction: Complex64,
    /// R, which only preconditions, and R⁻¹.
    pub(super) matrix: Packed,
    pub(super) inverse: Mat<f64>,
    /// The error that the levels left out may cause outside the exempt radius, over the density.
    /// No mismatch on the walls would show it.
    pub(super) uncertainty: f64,
    /// The finest precision of a mesh that they serve.
    pub(super) precision: f64,
    /// The number of levels that are rebuilt, and the descents of those that follow the true walls.
    rebuilt: usize,
    descents: Vec<Arc<Descent>>,
    /// For each of those but the first, what takes R⁻¹μ on the zone to μ on its outer panels.
    outers: Vec<Mat<f64>>,
    innermost: Innermost,
}

/// What lies below the true levels that are rebuilt.
enum Innermost {
    /// What takes R⁻¹μ on the zone to μ on the last one.
    Matrix(Mat<f64>),
    /// More levels to rebuild, which are all this wedge's, and what takes R⁻¹μ down to the first.
    Wedge(WedgeSource, Mat<f64>),
}

impl Levels {
    /// The wedge, if it is the corner's own and stands even for the zone itself.
    pub(super) fn whole_wedge(&self) -> Option<&Arc<Wedge>> {
        match &self.innermost {
            Innermost::Wedge(WedgeSource::Own(wedge), _) if self.descents.is_empty() => Some(wedge),
            _ => None,
        }
    }

    /// The descent of each level that is rebuilt.
    pub(super) fn descents(&self) -> impl Iterator<Item = &Descent> {
        let alike = match &self.innermost {
            Innermost::Wedge(source, _) => Some(source.descent()),
            Innermost::Matrix(_) => None,
        };
        self.descents.iter().chain(alike.into_iter().cycle()).take(self.rebuilt).map(|it| &**it)
    }

    /// The density on the panels that replace the one before the corner, and on those that replace
    /// the one after, from that on the zone.
    pub(super) fn fine_density(&self, coarse: &[f64]) -> [Vec<f64>; 2] {
        let smooth = times(self.inverse.as_ref(), coarse);
        let mut outers: Vec<_> =
            self.outers.iter().map(|outer| times(outer.as_ref(), &smooth)).collect();
        let last = match &self.innermost {
            Innermost::Matrix(matrix) => times(matrix.as_ref(), &smooth),
            Innermost::Wedge(source, down) => {
                let (wedge, mut smooth) = (source.wedge(), times(down.as_ref(), &smooth));
                for depth in self.descents.len()..self.rebuilt {
                    let [outer, below] = wedge.descend(&smooth);
                    smooth = below.into_iter().map(|entry| entry * wedge.growth()).collect();
                    outers.extend((depth > 0).then_some(outer));
                }
                times(wedge.limit.matrix.as_ref(), &smooth)
            }
        };
        let (before, after) = last.split_at(2 * PANEL);
        let outwards = outers.iter().rev().flat_map(|outer| &outer[PANEL..]);
        [
            outers.iter().flat_map(|outer| &outer[..PANEL]).chain(before).copied().collect(),
            after.iter().chain(outwards).copied().collect(),
        ]
    }
}
