// A workgroup adds up its lanes' products in pairs, which keeps the rounding small and its order fixed.

var<workgroup> partial_products: array<Products, LANES / 2u>;

fn add_products(a: Products, b: Products) -> Products {
    let with_pairs = array(
        a.with_pairs[0] + b.with_pairs[0],
        a.with_pairs[1] + b.with_pairs[1],
        a.with_pairs[2] + b.with_pairs[2],
    );
    return Products(a.with_states + b.with_states, a.others + b.others, with_pairs);
}

// Only lane 0 gets the sum.
fn sum_of_products(lane: u32, products: Products) -> Products {
    var sum = products;
    for (var half = LANES / 2u; half > 0u; half /= 2u) {
        if lane >= half && lane < 2u * half {
            partial_products[lane - half] = sum;
        }
        workgroupBarrier();
        if lane < half {
            sum = add_products(sum, partial_products[lane]);
        }
        workgroupBarrier();
    }
    return sum;
}
