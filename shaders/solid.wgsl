// Vectors and tensors in three dimensions. plane.wgsl has the same names for two.

const DIMENSION = 3u;
alias Vector = vec3f;
alias Tensor = mat3x3f;
const IDENTITY = Tensor(1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0);

fn from_space(vector: vec3f) -> Vector {
    return vector;
}

fn in_space(vector: Vector) -> vec3f {
    return vector;
}

fn outer(vector: Vector) -> Tensor {
    return Tensor(vector * vector.x, vector * vector.y, vector * vector.z);
}

fn trace(tensor: Tensor) -> f32 {
    return tensor[0].x + tensor[1].y + tensor[2].z;
}

// The least and the largest principal value: the roots of the characteristic cubic, by the angle of the deviator.
fn principal_values(tensor: Tensor) -> vec2f {
    let centre = trace(tensor) / 3.0;
    let deviator = tensor - IDENTITY * centre;
    let squares = dot(deviator[0], deviator[0]) + dot(deviator[1], deviator[1]) + dot(deviator[2], deviator[2]);
    let radius = sqrt(squares * 2.0 / 3.0);
    let angle = acos(clamp(0.5 * determinant(deviator * (2.0 / max(radius, 1e-12))), -1.0, 1.0)) / 3.0;
    return centre + radius * cos(vec2f(angle + radians(120.0), angle));
}

fn longest(a: Vector, b: Vector, c: Vector) -> Vector {
    let longer = select(a, b, dot(b, b) > dot(a, a));
    return select(longer, c, dot(c, c) > dot(longer, longer));
}

// A direction that belongs to the largest principal value, which must be 1. It is at right angles to every column of
// the shifted tensor. If those are all in line, any such direction will do.
fn principal_direction(tensor: Tensor) -> Vector {
    let shifted = tensor - IDENTITY;
    var normal = longest(cross(shifted[0], shifted[1]), cross(shifted[1], shifted[2]), cross(shifted[2], shifted[0]));
    if dot(normal, normal) < 1e-12 {
        let column = longest(shifted[0], shifted[1], shifted[2]);
        normal = longest(cross(column, IDENTITY[0]), cross(column, IDENTITY[1]), cross(column, IDENTITY[2]));
    }
    if dot(normal, normal) < 1e-12 {
        return IDENTITY[0];
    }
    return normalize(normal);
}
