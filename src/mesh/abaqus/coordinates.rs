//! This module places a deck's nodes: their coordinate systems, and the moves and turns of instances.

use crate::grid::{Point, point};
use crate::mesh::coordinate;
use nalgebra::{IsometryMatrix3, Rotation3, Translation3, Unit};

pub type Placement = IsometryMatrix3<f64>;

/// How the three numbers of a node line are meant. Angles are in degrees.
#[derive(Clone, Copy, PartialEq)]
pub enum System {
    Rectangular,
    Cylindrical,
    Spherical,
}

impl System {
    pub fn named(name: Option<&str>) -> Result<Self, String> {
        match name.and_then(|name| name.chars().next()) {
            None | Some('r') => Ok(Self::Rectangular),
            Some('c') => Ok(Self::Cylindrical),
            Some('s') => Ok(Self::Spherical),
            Some(_) => Err("the SYSTEM of nodes must be R, C or S".into()),
        }
    }

    pub fn to_rectangular(self, given: Point) -> Point {
        let around_z = |radius: f64, z: f64| {
            let (sin, cos) = given.y.to_radians().sin_cos();
            Point::new(radius * cos, radius * sin, z)
        };
        match self {
            Self::Rectangular => given,
            Self::Cylindrical => around_z(given.x, given.z),
            Self::Spherical => around_z(given.x * given.z.to_radians().cos(), given.x * given.z.to_radians().sin()),
        }
    }
}

/// The numbers of a data line, in which a blank field is zero. Blank fields at the end are dropped.
pub fn reals(fields: &[&str]) -> Result<Vec<f64>, String> {
    let given = fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1);
    fields[..given].iter().map(|field| if field.is_empty() { Ok(0.0) } else { coordinate(field) }).collect()
}

fn second_point(values: &[f64]) -> Point {
    point(values.get(3..).unwrap_or_default())
}

/// The local axes that `*System` defines. Its first line holds their origin and may hold a point on their x axis; a
/// second line holds a point in their xy plane.
pub fn local_axes(first: &[f64], second: Option<&[f64]>) -> Result<Placement, String> {
    let origin = point(first);
    if first.len() <= 3 && second.is_none() {
        return Ok(Translation3::from(origin).into());
    }
    let along = second_point(first) - origin;
    let axes = match second {
        Some(in_plane) => [along, along.cross(&(point(in_plane) - origin))],
        None => [Point::new(along.x, along.y, 0.0), Point::z()],
    };
    match axes.map(|axis| axis.try_normalize(0.0)) {
        [Some(x), Some(z)] => {
            Ok(Placement::from_parts(origin.into(), Rotation3::from_basis_unchecked(&[x, z.cross(&x), z])))
        }
        // The second line may yet come, and mend an x axis that runs along z.
        _ if second.is_none() => Ok(Translation3::from(origin).into()),
        _ => Err("the three points of *SYSTEM lie on one line. Give points that span a plane".into()),
    }
}

/// The motion on a data line of `*Instance`: a translation, or two points on an axis and an angle about it.
pub fn motion(values: &[f64]) -> Result<Placement, String> {
    if values.len() <= 3 {
        return Ok(Translation3::from(point(values)).into());
    }
    let angle = values.get(6).copied().unwrap_or(0.0).to_radians();
    if angle == 0.0 {
        return Ok(Placement::identity());
    }
    let axis = Unit::try_new(second_point(values) - point(values), 0.0);
    let axis = axis.ok_or("the two points of the instance's axis coincide. Give different ones")?;
    Ok(Placement::rotation_wrt_point(Rotation3::from_axis_angle(&axis, angle), point(values).into()))
}

pub fn place(placement: &Placement, position: Point) -> Point {
    placement.transform_point(&position.into()).coords
}
