//! What a problem file says, and the reading of each of its keys.

use std::sync::Arc;

use super::curves;
use super::entry::{Entry, Object};
use super::formula::{self, Formula};
use super::text::Locate;
use crate::error::require;
use crate::{Curve, Result, Source};

/// The most points at which fields are evaluated.
pub(super) const MOST_POINTS: usize = 100_000_000;

/// The newest format of a problem file. It changes only if a key changes its meaning.
const FORMAT: usize = 1;

/// The variables of wall data. Formulas in the fluid have those before the normal.
const WALL_VARIABLES: [&str; 6] = ["x", "y", "t", "lambda", "nx", "ny"];
const FLUID_VARIABLES: &[&str] = WALL_VARIABLES.split_at(4).0;
pub(super) const TIME: usize = 2;
const LAMBDA: usize = 3;

pub(super) const PROBLEM_KEYS: &[&str] = &[
    "lambda",
    "tolerance",
    "domain",
    "boundaries",
    "far_field",
    "exact",
    "forcing",
    "navier_stokes",
    "spacing",
    "evaluate",
    "constants",
    "format",
    "$schema",
];
pub(super) const BOUNDARY_KEYS: &[&str] =
    &["name", "curve", "pieces", "velocity", "gradient", "clamped"];
pub(super) const PIECE_KEYS: &[&str] = &["name", "curve", "velocity", "gradient", "clamped"];
pub(super) const SOURCE_KEYS: &[&str] = &["at", "charge", "dipole", "quadrupole"];
pub(super) const STEPPING_KEYS: &[&str] =
    &["viscosity", "end_time", "initial_velocity", "time_step", "order", "snapshots"];

#[derive(Clone, Debug)]
pub(super) struct Description {
    pub lambda: Option<f64>,
    pub tolerance: f64,
    pub is_exterior: bool,
    pub boundaries: Vec<Boundary>,
    pub far_field: Option<[f64; 2]>,
    pub exact: Option<Vec<Source>>,
    pub forcing: Option<Formula<2>>,
    pub stepping: Option<Stepping>,
    pub spacing: Option<f64>,
    pub points: Arc<Vec<[f64; 2]>>,
    pub grid: GridRequest,
}

#[derive(Clone, Debug)]
pub(super) struct Boundary {
    pub name: String,
    pub curve: Curve,
    /// It holds on each piece that has no data of its own.
    pub data: Option<WallData>,
    pub piece_data: Vec<Option<WallData>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum DataKind {
    Velocity,
    Gradient,
    Clamped,
}

#[derive(Clone, Debug)]
pub(super) struct WallData {
    pub kind: DataKind,
    /// Of x, y, t, λ and the normal.
    pub values: Formula<2>,
}

#[derive(Clone, Debug)]
pub(super) struct Stepping {
    pub viscosity: f64,
    pub end_time: f64,
    pub initial_velocity: Option<Formula<2>>,
    pub time_step: Option<f64>,
    pub order: Option<usize>,
    /// The times at which to keep the fields, in rising order.
    pub snapshots: Option<Vec<f64>>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum GridSize {
    Both([usize; 2]),
    /// The points along the longer side; the cells are about square.
    Longer(usize),
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct GridRequest {
    pub size: Option<GridSize>,
    /// The ranges of x and of y.
    pub bounds: Option<[[f64; 2]; 2]>,
}

pub(super) fn check_lambda(lambda: f64) -> Result<f64> {
    require!(
        lambda >= 0.0 && lambda.is_finite(),
        "lambda must be zero or positive, and finite, but is {lambda}"
    );
    Ok(lambda)
}

pub(super) fn check_tolerance(tolerance: f64) -> Result<f64> {
    // A formula such as 10^-14 may miss a limit by its rounding.
    let allowed = tolerance.clamp(1e-14, 1e-2);
    let tolerance = if (tolerance / allowed - 1.0).abs() < 1e-12 { allowed } else { tolerance };
    crate::error::check_tolerance(tolerance).map(|()| tolerance)
}

impl Description {
    pub fn read(root: &Entry) -> Result<Self> {
        check_format(root)?;
        let object = root.object(PROBLEM_KEYS)?;
        object.optional("constants", define_constants)?;
        let checked = |key: &str, check: fn(f64) -> Result<f64>| {
            object.optional(key, |entry| check(entry.number()?).within(|| entry.place()))
        };
        let evaluate = object.optional("evaluate", |entry| entry.object(&["points", "grid"]))?;
        let wanted = |key: &str| evaluate.as_ref().and_then(|evaluate| evaluate.get(key));
        let description = Self {
            lambda: checked("lambda", check_lambda)?,
            tolerance: checked("tolerance", check_tolerance)?.unwrap_or(1e-10),
            is_exterior: object
                .optional("domain", |entry| entry.choice(&["interior", "exterior"]))?
                == Some(1),
            far_field: object
                .optional("far_field", |entry| entry.numbers("a velocity [vx, vy]"))?,
            exact: object.optional("exact", sources)?,
            forcing: object.optional("forcing", |entry| entry.vector_field(FLUID_VARIABLES))?,
            stepping: object.optional("navier_stokes", stepping)?,
            spacing: object.optional("spacing", Entry::positive)?,
            grid: wanted("grid").as_ref().map(grid).transpose()?.unwrap_or_default(),
            boundaries: boundaries(&object.required("boundaries")?)?,
            points: wanted("points")
                .map(|entry| curves::points(&entry, false))
                .transpose()?
                .unwrap_or_default(),
        };
        description.check_together(&object)?;
        Ok(description)
    }

    pub fn wall_data(&self) -> impl Iterator<Item = &WallData> {
        self.boundaries
            .iter()
            .flat_map(|boundary| boundary.piece_data.iter().chain([&boundary.data]))
            .flatten()
    }

    fn uses(&self, variable: usize) -> bool {
        let initial =
            self.stepping.as_ref().and_then(|stepping| stepping.initial_velocity.as_ref());
        let mut formulas =
            self.wall_data().map(|data| &data.values).chain(&self.forcing).chain(initial);
        formulas.any(|formula| formula.uses(variable))
    }

    /// Refuses keys that contradict each other, and warns of those that have no effect.
    fn check_together(&self, object: &Object) -> Result<()> {
        object.at_most_one(&["lambda", "navier_stokes"])?;
        object.at_most_one(&["exact", "navier_stokes"])?;
        object.at_most_one(&["exact", "forcing"])?;
        if let Some(entry) = object.get("far_field")
            && !self.is_exterior
        {
            return Err(entry.refuse(
                r#"a bounded domain has no far field: add "domain": "exterior", or remove this key"#,
            ));
        }
        if let Some(entry) = object.get("navier_stokes")
            && self.uses(LAMBDA)
        {
            return Err(entry.refuse(
                "a formula uses `lambda`, which has no value in time stepping: use `constants`",
            ));
        }
        if let (Some(entry), None, None) = (object.get("spacing"), &self.forcing, &self.stepping) {
            entry.warn("it has no effect without `forcing` or `navier_stokes`");
        }
        if self.stepping.is_none() && self.uses(TIME) {
            let warning = "a formula uses the time `t`, which is zero without `navier_stokes`";
            object.entry.reading.warnings.borrow_mut().push(warning.into());
        }
        if let Some(entry) = object.get("exact")
            && self.far_field.is_some_and(|velocity| velocity != [0.0; 2])
        {
            entry.warn("this field lacks the `far_field`, so the errors against it mean nothing");
        }
        if let Some(entry) = object.get("evaluate")
            && self.points.len() > MOST_POINTS
        {
            return Err(
                entry.refuse("more than the limit of 1e8 points: split them among several runs")
            );
        }
        Ok(())
    }
}

/// This comes first, since a newer format may have keys that are unknown here.
fn check_format(root: &Entry) -> Result<()> {
    let Some((_, entry)) = root.named_entries()?.into_iter().find(|(key, _)| key == "format")
    else {
        return Ok(());
    };
    if entry.is_null() {
        return Ok(());
    }
    match entry.whole(1..=1000)? {
        ..=FORMAT => Ok(()),
        newer => Err(entry.refuse(format!(
            "the file has format {newer}, and this release reads up to {FORMAT}: use a newer one"
        ))),
    }
}

/// Each constant may use those before it.
fn define_constants(entry: &Entry) -> Result<()> {
    let definitions = entry.named_entries()?;
    if definitions.len() > 1000 {
        return Err(entry.refuse("more than the limit of 1000 constants"));
    }
    for (name, definition) in definitions {
        let is_name = name.starts_with(char::is_alphabetic)
            && name.chars().all(|c| c.is_alphabetic() || c.is_ascii_digit() || c == '_');
        if !is_name || formula::is_built_in(&name) || WALL_VARIABLES.contains(&name.as_str()) {
            return Err(definition.refuse(
                "choose a name of letters, digits and _ that formulas do not already know",
            ));
        }
        let value = definition.number()?;
        entry.reading.constants.borrow_mut().push((name, value));
    }
    Ok(())
}

fn boundaries(entry: &Entry) -> Result<Vec<Boundary>> {
    let boundaries: Vec<Boundary> = entry
        .items()?
        .enumerate()
        .map(|(index, item)| boundary(index, &item))
        .collect::<Result<_>>()?;
    if boundaries.is_empty() {
        return Err(entry.refuse("the list is empty: give at least one boundary"));
    }
    Ok(boundaries)
}

fn boundary(index: usize, entry: &Entry) -> Result<Boundary> {
    let object = entry.object(BOUNDARY_KEYS)?;
    let mut piece_data = Vec::new();
    let curve = match object.exactly_one(&["curve", "pieces"])? {
        ("curve", curve) => curves::read(&curve, true)?,
        (_, list) => {
            let is_alone = list.items()?.len() == 1;
            let mut pieces = Vec::new();
            for item in list.items()? {
                let piece = item.object(PIECE_KEYS)?;
                pieces.push(curves::read(&piece.required("curve")?, is_alone)?);
                piece_data.push(wall_data(&piece)?);
            }
            let curve = Curve::pieces(pieces);
            curve.segments().within(|| list.place())?;
            curve
        }
    };
    let name = object.optional("name", |name| {
        name.text()
            .map(str::to_owned)
            .or_else(|error| name.number().map(|number| number.to_string()).map_err(|_| error))
    })?;
    Ok(Boundary {
        name: name.unwrap_or_else(|| format!("boundary {index}")),
        curve,
        data: wall_data(&object)?,
        piece_data,
    })
}

fn wall_data(object: &Object) -> Result<Option<WallData>> {
    let Some((key, entry)) = object.at_most_one(&["velocity", "gradient", "clamped"])? else {
        return Ok(None);
    };
    let named = |keys: [&'static str; 2]| {
        let parts = entry.object(&keys)?;
        entry.formulas(keys.map(|key| parts.get(key)), &WALL_VARIABLES)
    };
    let (kind, values) = match key {
        "velocity" => (DataKind::Velocity, entry.vector_field(&WALL_VARIABLES)?),
        "gradient" => (DataKind::Gradient, named(["normal", "tangential"])?),
        _ => (DataKind::Clamped, named(["u", "normal"])?),
    };
    Ok(Some(WallData { kind, values }))
}

fn sources(entry: &Entry) -> Result<Vec<Source>> {
    let source = |item: Entry| {
        let object = item.object(SOURCE_KEYS)?;
        Ok(Source {
            at: object.required("at")?.point()?,
            charge: object.optional("charge", Entry::number)?.unwrap_or_default(),
            dipole: object
                .optional("dipole", |dipole| dipole.numbers("two numbers [d1, d2]"))?
                .unwrap_or_default(),
            quadrupole: object
                .optional("quadrupole", |q| q.numbers("three numbers [q11, q12, q22]"))?
                .unwrap_or_default(),
        })
    };
    let list = entry.object(&["sources"])?.required("sources")?;
    if list.items()?.len() == 0 {
        return Err(list.refuse("the list is empty: give at least one source"));
    }
    list.items()?.map(source).collect()
}

fn stepping(entry: &Entry) -> Result<Stepping> {
    let object = entry.object(STEPPING_KEYS)?;
    let end_time = object.required("end_time")?.positive()?;
    let time_step =
        object.optional("time_step", |entry| match entry.positive()? {
            step if end_time / step > 1e9 => Err(entry
                .refuse("more than the limit of 1e9 steps: lengthen the step, or shorten the run")),
            step => Ok(step),
        })?;
    Ok(Stepping {
        viscosity: object.required("viscosity")?.positive()?,
        end_time,
        initial_velocity: object
            .optional("initial_velocity", |entry| entry.vector_field(FLUID_VARIABLES))?,
        time_step,
        order: object.optional("order", |entry| entry.whole(1..=3))?,
        snapshots: object.optional("snapshots", |entry| snapshot_times(entry, end_time))?,
    })
}

/// So many evenly spaced times, of which the last is the end.
pub(super) fn even_times(end_time: f64, count: usize) -> Vec<f64> {
    (1..=count).map(|index| end_time * (index as f64 / count as f64)).collect()
}

/// A list of times, or a count.
fn snapshot_times(entry: &Entry, end_time: f64) -> Result<Vec<f64>> {
    if !entry.is_list() {
        return Ok(even_times(end_time, entry.whole(0..=100_000)?));
    }
    let time = |item: Entry| match item.number()? {
        time if (0.0..=end_time * (1.0 + 1e-12)).contains(&time) => Ok(time),
        _ => Err(item.expected(&format!("a time from 0 to the end time, {end_time}"))),
    };
    let mut times: Vec<f64> = entry.items()?.map(time).collect::<Result<_>>()?;
    times.sort_by(f64::total_cmp);
    Ok(times)
}

fn grid(entry: &Entry) -> Result<GridRequest> {
    let object = entry.object(&["size", "bounds"])?;
    let size = object.optional("size", |entry| {
        if !entry.is_list() {
            return entry.whole(2..=MOST_POINTS.isqrt()).map(GridSize::Longer);
        }
        let [nx, ny] =
            entry.array("two whole numbers [nx, ny]")?.map(|side| side.whole(1..=MOST_POINTS));
        let (nx, ny) = (nx?, ny?);
        if nx.saturating_mul(ny) > MOST_POINTS {
            return Err(entry.refuse(format!(
                "a grid of {nx} by {ny} has more than the limit of 1e8 points: make it coarser"
            )));
        }
        Ok(GridSize::Both([nx, ny]))
    })?;
    Ok(GridRequest { size, bounds: object.optional("bounds", bounds)? })
}

fn bounds(entry: &Entry) -> Result<[[f64; 2]; 2]> {
    let form = "[[xmin, xmax], [ymin, ymax]], each minimum below its maximum";
    let [x, y] = entry.array(form)?;
    let ranges = [x.numbers(form)?, y.numbers(form)?];
    if !ranges.iter().all(|[low, high]| low < high) {
        return Err(entry.expected(form));
    }
    // Beyond these, an area or the scale of a picture overflows.
    if !ranges.iter().all(|[low, high]| (1e-150..=1e150).contains(&(high - low))) {
        return Err(entry.refuse("each side must measure 1e-150 to 1e150: use other units"));
    }
    Ok(ranges)
}
