// A workgroup can take several short sums at once, each in a segment of `width` neighbouring lanes.

var<workgroup> segment_terms: array<vec4f, LANES>;

// The sum of a term from each lane of a segment, in a fixed order. Only the segment's first lane gets it.
fn segment_sum(lane: u32, width: u32, term: vec4f) -> vec4f {
    segment_terms[lane] = term;
    workgroupBarrier();
    var sum = term;
    if lane % width == 0u {
        for (var other = lane + 1u; other < min(lane + width, LANES); other++) {
            sum += segment_terms[other];
        }
    }
    workgroupBarrier();
    return sum;
}
