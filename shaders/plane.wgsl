// Vectors and tensors in two dimensions. solid.wgsl has the same names for three.

const DIMENSION = 2u;
alias Vector = vec2f;
alias Tensor = mat2x2f;
const IDENTITY = Tensor(1.0, 0.0, 0.0, 1.0);

fn from_space(vector: vec3f) -> Vector {
    return vector.xy;
}

fn in_space(vector: Vector) -> vec3f {
    return vec3f(vector, 0.0);
}

fn outer(vector: Vector) -> Tensor {
    return Tensor(vector * vector.x, vector * vector.y);
}

fn trace(tensor: Tensor) -> f32 {
    return tensor[0].x + tensor[1].y;
}

// The least and the largest principal value, by Mohr's circle.
fn principal_values(tensor: Tensor) -> vec2f {
    let radius = length(vec2f(0.5 * (tensor[0].x - tensor[1].y), tensor[0].y));
    return 0.5 * trace(tensor) + vec2f(-radius, radius);
}

// A direction that belongs to the largest principal value, which must be 1.
fn principal_direction(tensor: Tensor) -> Vector {
    let shifted = tensor - IDENTITY;
    let column = select(shifted[0], shifted[1], dot(shifted[1], shifted[1]) > dot(shifted[0], shifted[0]));
    if dot(column, column) < 1e-12 {
        return Vector(1.0, 0.0);
    }
    return normalize(Vector(-column.y, column.x));
}
