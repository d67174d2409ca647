// The energies of a ligand's poses. What depends only on two atoms is worked out once for all poses.
typedef struct { float x, y, z; int kind; } Atom;
typedef struct { int bond; float radius, hydrophobicity, charge; } Force;
typedef struct { float reach, steric, charge, charge_slope, desolvation, desolvation_slope; } Contact;

FUNCTION Contact contact_of(Force own, Force other)
{
    const float q = own.charge * other.charge, l = own.hydrophobicity, p = other.hydrophobicity;
    Contact contact;
    contact.reach = own.radius + other.radius;
    contact.steric = -76.0f / contact.reach;
    contact.charge = 45.0f * ((own.bond == 69 || other.bond == 69) && q > 0 ? -q : q);
    contact.charge_slope = own.bond == 70 && other.bond == 70 ? 0.25f : 0.5f;
    contact.desolvation = p == 0 || (p > 0 && l >= 0) ? 0 : p > 0 ? p - l : l > 0 ? l - p : p + l;
    contact.desolvation_slope = p < 0 && l < 0 ? 1 / 5.5f : 1.0f;
    return contact;
}

FUNCTION float ramp(float beyond, float slope)
{
    const float share = 1.0f - beyond * slope;
    return share > 0 ? share : 0;
}

FUNCTION float contact_energy(Contact contact, float x, float y, float z)
{
    const float gap = SQRT(x * x + y * y + z * z) - contact.reach, beyond = gap > 0 ? gap : 0;
    return contact.steric * (gap - beyond) + contact.charge * ramp(beyond, contact.charge_slope)
           + contact.desolvation * ramp(beyond, contact.desolvation_slope);
}

// Row r of a pose's rotation and shift goes to turn[4 * r * apart], and on.
FUNCTION void pose_matrix(float* turn, int apart, GLOBAL const float* pose, i64 count)
{
    const float sa = SIN(pose[0]), ca = COS(pose[0]), sb = SIN(pose[count]), cb = COS(pose[count]);
    const float sc = SIN(pose[2 * count]), cc = COS(pose[2 * count]);
    const float rows[12] = {
        cb * cc, sa * sb * cc - ca * sc, ca * sb * cc + sa * sc, pose[3 * count],
        cb * sc, sa * sb * sc + ca * cc, ca * sb * sc - sa * cc, pose[4 * count],
        -sb,     sa * cb,                ca * cb,                pose[5 * count]};
    UNROLL for (int at = 0; at < 12; ++at) turn[at * apart] = rows[at];
}

#ifdef GPU_SHAPED
#define POSES 4  // of a thread, MEMBERS apart
#define POSE_LANES UNROLL
#else
#define POSES 64
#define POSE_LANES LANES
#endif
#define DOCKING GLOBAL float* RESTRICT energies, GLOBAL const float* RESTRICT poses, i64 count, \
    GLOBAL const Atom* RESTRICT protein, i64 protein_atoms, GLOBAL const Atom* RESTRICT ligand, \
    i64 ligand_atoms, GLOBAL const Force* RESTRICT forces

FUNCTION void dock_block(i64 first, DOCKING)
{
    float turn[12][POSES], total[POSES], x[POSES], y[POSES], z[POSES];
    for (int lane = 0; lane < POSES; ++lane) {
        const i64 pose = first + lane * MEMBERS;
        pose_matrix(&turn[0][lane], POSES, poses + (pose < count ? pose : 0), count);
        total[lane] = 0;
    }
    for (i64 l = 0; l < ligand_atoms; ++l) {
        const Atom own = ligand[l];
        const Force force = forces[own.kind];
#define TURNED(r) turn[r][lane] * own.x + turn[r + 1][lane] * own.y + turn[r + 2][lane] * own.z + turn[r + 3][lane]
        POSE_LANES for (int lane = 0; lane < POSES; ++lane)
            x[lane] = TURNED(0), y[lane] = TURNED(4), z[lane] = TURNED(8);
#ifndef GPU_SHAPED  // a CPU would mispredict a contact's branches, so it remembers each kind's
        Contact known[64];
        int kinds[64];
        for (int slot = 0; slot < 64; ++slot) kinds[slot] = -1;
#endif
        for (i64 p = 0; p < protein_atoms; ++p) {
            const Atom other = protein[p];
#ifdef GPU_SHAPED
            const Contact contact = contact_of(force, forces[other.kind]);
#else
            const int slot = other.kind & 63;
            if (kinds[slot] != other.kind) kinds[slot] = other.kind, known[slot] = contact_of(force, forces[other.kind]);
            const Contact contact = known[slot];
#endif
            POSE_LANES for (int lane = 0; lane < POSES; ++lane)
                total[lane] += contact_energy(contact, x[lane] - other.x, y[lane] - other.y, z[lane] - other.z);
        }
    }
    for (int lane = 0; lane < POSES; ++lane)
        if (first + lane * MEMBERS < count) energies[first + lane * MEMBERS] = 0.5f * total[lane];
}

#ifdef KERNEL
KERNEL docking(DOCKING)
{
    ENTER_TEAM;
    dock_block(GROUP * MEMBERS * POSES + MEMBER, energies, poses, count, protein, protein_atoms,
               ligand, ligand_atoms, forces);
}
#endif
