//! Compresses many corners at once, with as few wedges as will serve them all.

use std::collections::HashMap;
use std::sync::Arc;

use rayon::prelude::*;

use super::angles::AngleTable;
use super::compression::Zone;
use super::congruence::{Shape, classes};
use super::formulation::Layer;
use super::levels::{Ladder, Levels, WedgeSource};
use super::physics::Physics;
use super::singularity::Singularity;
use super::wedge::{MOST_STEPS, Wedge};
use crate::error::check_memory;
use crate::geometry::Mesh;
use crate::linear::Singular;
use crate::progress::Monitor;
use crate::solver::budget::ROUNDING;
use crate::{Error, Result};

/// Families between two reports of progress.
const BATCH: usize = 64;

/// The levels of each of these corners. Wedges may go on from those of `earlier` levels.
pub(super) fn compress(
    mesh: &Mesh,
    physics: &Physics,
    corners: &[Singularity],
    earlier: &[&Levels],
    monitor: &Monitor,
) -> Result<Vec<Levels>> {
    // The levels may come to serve a finer precision than this mesh's.
    let physics = &physics.with_precision((1e-2 * mesh.precision).max(ROUNDING));
    let ladders: Vec<_> = corners.par_iter().map(|at| Ladder::new(mesh, physics, at)).collect();
    check_memory(
        ladders.iter().map(Ladder::bytes).sum(),
        &format!("{} corners", corners.len()),
        "use a spline, or an outline with fewer vertices",
    )?;
    let keys: Vec<_> =
        ladders.par_iter().map(|ladder| wedge_key(mesh, physics, ladder.foot().0[0])).collect();
    let mut alike = classes(&keys);
    let likeness = |a: &usize, b: &usize| ladders[*a].unlike.total_cmp(&ladders[*b].unlike);
    alike.iter_mut().for_each(|class| class.sort_by(likeness));
    alike.sort_by(|a, b| likeness(&a[0], &b[0]));
    let stokes = &physics.stokes();
    let tables = tables(mesh, stokes, &ladders, &alike);
    let sharing = Sharing { mesh, physics, stokes, corners, ladders: &ladders };

    // Where a wedge has no trace of a length, an earlier one lacks nothing but steps.
    let wedges = earlier.iter().filter(|_| physics.lambda() == 0.0);
    let wedges = wedges.filter_map(|levels| levels.whole_wedge());
    let wedges: HashMap<_, _> =
        wedges.map(|wedge| (family_key(mesh, physics, &wedge.zone), wedge)).collect();
    let name = |class: &Vec<usize>| family_key(mesh, physics, ladders[class[0]].foot().0[0]);
    let names: Vec<_> = alike.par_iter().map(name).collect();
    let of_class =
        |class: usize, start| sharing.climb(&alike[class], tables[class].as_ref(), start);
    // The first of a family takes far longer than the rest, which start from its wedge.
    let of_family = |family: &Vec<usize>| {
        let (first, source) = of_class(family[0], wedges.get(&names[family[0]]).copied().cloned())?;
        let start = if let WedgeSource::Own(wedge) = source { Some(wedge) } else { None };
        let rest = family[1..].par_iter().map(|&class| Ok(of_class(class, start.clone())?.0));
        let rest: Vec<Result<_>> = rest.collect();
        [Ok(first)].into_iter().chain(rest).collect::<Result<Vec<_>>>()
    };
    let mut all = Vec::with_capacity(corners.len());
    for batch in classes(&names).chunks(BATCH) {
        monitor.report("corners", all.len() as f64 / corners.len() as f64)?;
        for levels in batch.par_iter().with_max_len(1).map(of_family).collect::<Vec<_>>() {
            all.extend(levels?.into_iter().flatten());
        }
    }
    all.sort_by_key(|(index, _)| *index);
    Ok(all.into_iter().map(|(_, levels)| levels).collect())
}

/// Zones of one class, which have the same key, share their wedge.
fn wedge_key(mesh: &Mesh, physics: &Physics, zone: &Zone) -> Vec<u64> {
    Wedge::shape_of(physics, zone).key(1e-2 * mesh.precision)
}

/// Wedges of one family differ only in size or by a reflection, so one is a start for all.
fn family_key(mesh: &Mesh, physics: &Physics, zone: &Zone) -> Vec<u64> {
    let [own, mirrored] =
        [Shape::new, Shape::mirrored].map(|of| of(physics, zone).key(1e-2 * mesh.precision));
    own.min(mirrored)
}

struct Sharing<'a> {
    mesh: &'a Mesh,
    physics: &'a Physics,
    stokes: &'a Physics,
    corners: &'a [Singularity],
    /// One for each corner.
    ladders: &'a [Ladder],
}

impl Sharing<'_> {
    /// The wedge of a class, whose likest ladder comes first: from a table or a `start`, if they serve.
    fn wedge(
        &self,
        class: &[usize],
        table: Option<&Arc<AngleTable>>,
        start: Option<Arc<Wedge>>,
    ) -> std::result::Result<WedgeSource, Singular> {
        let Self { mesh, physics, stokes, ladders, .. } = *self;
        let ((zones, descent), allowed) =
            (ladders[class[0]].foot(), |rate| allowed(ladders, class, rate));
        if let Some(table) = table.filter(|table| table.error <= allowed(table.rate)) {
            return Ok(WedgeSource::Tabulated(table.clone(), table.weights(zones[0])));
        }
        if let Some(wedge) = &start
            && wedge_key(mesh, physics, &wedge.zone) == wedge_key(mesh, physics, zones[0])
            && class.iter().all(|&index| ladders[index].accepts(wedge))
        {
            return Ok(WedgeSource::Own(wedge.clone()));
        }
        // The logarithm of a single layer has its constant from λ.
        let physics = if physics.layer(&zones[0][2]) == Layer::Single { physics } else { stokes };
        let wedge = Wedge::new(physics, zones, descent, allowed, (start.as_deref(), MOST_STEPS))?;
        Ok(WedgeSource::Own(Arc::new(wedge)))
    }

    /// The levels of each corner of a class, and their [`Self::wedge`].
    fn climb(
        &self,
        class: &[usize],
        table: Option<&Arc<AngleTable>>,
        start: Option<Arc<Wedge>>,
    ) -> Result<(Vec<(usize, Levels)>, WedgeSource)> {
        let Self { mesh, physics, corners, ladders, .. } = *self;
        // A wedge is work for one thread.
        let (source, first) =
            rayon::join(|| self.wedge(class, table, start), || ladders[class[0]].blocks(physics));
        let source = source.map_err(|Singular| singular(mesh, &corners[class[0]]))?;
        let climb = |index: usize, blocks| {
            let levels = ladders[index].climb(physics, &source, blocks);
            Ok((index, levels.map_err(|Singular| singular(mesh, &corners[index]))?))
        };
        let first = rayon::iter::once(first).map(|blocks| climb(class[0], blocks));
        let others =
            class[1..].par_iter().map(|&index| climb(index, ladders[index].blocks(physics)));
        Ok((first.chain(others).collect::<Result<_>>()?, source))
    }
}

/// The error that a wedge for some ladders may have, if it converges at this rate.
fn allowed(ladders: &[Ladder], some: &[usize], rate: f64) -> f64 {
    some.iter().map(|&index| ladders[index].allowed(rate)).fold(1.0, f64::min)
}

/// For each class of ladders, a table, if so many classes differ only in their angle that one pays.
/// The likest ladder comes first.
fn tables(
    mesh: &Mesh,
    physics: &Physics,
    ladders: &[Ladder],
    of_one_shape: &[Vec<usize>],
) -> Vec<Option<Arc<AngleTable>>> {
    let of_class = |class: &Vec<usize>| {
        let model = AngleTable::model(physics, ladders[class[0]].foot().0[0]);
        model.map_or(Vec::new(), |zone| wedge_key(mesh, physics, &zone))
    };
    let keys: Vec<_> = of_one_shape.par_iter().with_min_len(64).map(of_class).collect();
    let mut tables = vec![None; keys.len()];
    for family in classes(&keys).into_iter().filter(|family| !keys[family[0]].is_empty()) {
        let members =
            Vec::from_iter(family.iter().flat_map(|&class| &of_one_shape[class]).copied());
        let goal = |rate| allowed(ladders, &members, rate);
        if 2 * family.len() >= 3 * AngleTable::points(goal(0.5)) {
            let table = AngleTable::new(physics, ladders[members[0]].foot(), goal);
            let table = table.ok().map(Arc::new);
            family.into_iter().for_each(|class| tables[class].clone_from(&table));
        }
    }
    tables
}

fn singular(mesh: &Mesh, corner: &Singularity) -> Error {
    let place = mesh.walls.frame.place(mesh.panels[corner.panel].start);
    Error::Numerical(format!("the equation is singular at the corner {place}: blunt or round it"))
}
