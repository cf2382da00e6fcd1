// A workgroup takes COLUMNS neighbouring columns, and a team of TEAM invocations shares each column: one invocation
// alone would wait for each of its loads in turn. id.y is an invocation's rank in its team.
// No invocation may return before a barrier, since DX12's compiler takes one only where all must reach it. So the
// teams past the last column stay, and write nothing.

const COLUMNS = select(8, 16, TEAM == 1);

// The place in a workgroup's arrays of the teammate with the rank `rank`, for the invocation at `place`.
fn teammate(place: u32, rank: i32) -> i32 {
    return i32(place) % COLUMNS + rank * COLUMNS;
}

fn meet() {
    if TEAM > 1 {
        workgroupBarrier();
    }
}
