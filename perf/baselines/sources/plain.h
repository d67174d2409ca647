// One item of each program, written the obvious way, for plain OpenMP and for Kokkos.
typedef struct { float x, y, z; int kind; } Atom;
typedef struct { int bond; float radius, hydrophobicity, charge; } Force;

static inline float ramp(float gap, float width) { return gap < 0 ? 1 : gap < width ? 1 - gap / width : 0; }

static inline float pair_energy(float distance, Force own, Force other)
{
    const float reach = own.radius + other.radius, gap = distance - reach;
    const float l = own.hydrophobicity, p = other.hydrophobicity;
    float energy = gap < 0 ? 76 * (1 - distance / reach) : 0, q = own.charge * other.charge;
    if (own.bond == 69 || other.bond == 69) q = -fabsf(q);
    energy += 45 * q * ramp(gap, own.bond == 70 && other.bond == 70 ? 4 : 2);
    if (p != 0 && (p < 0 || l < 0))
        energy += (p * l < 0 ? fabsf(p) + fabsf(l) : p + l) * ramp(gap, p < 0 && l < 0 ? 5.5f : 1);
    return energy;
}

static inline void turn(float* u, float* v, float angle)
{
    const float sine = sinf(angle), cosine = cosf(angle), old = *u;
    *u = cosine * old - sine * *v;
    *v = sine * old + cosine * *v;
}

static inline float pose_energy(const float* pose, i64 count, const Atom* protein, i64 protein_atoms,
                                const Atom* ligand, i64 ligand_atoms, const Force* forces)
{
    float total = 0;
    for (i64 l = 0; l < ligand_atoms; ++l) {
        Atom own = ligand[l];
        turn(&own.y, &own.z, pose[0]);
        turn(&own.z, &own.x, pose[count]);
        turn(&own.x, &own.y, pose[2 * count]);
        own.x += pose[3 * count], own.y += pose[4 * count], own.z += pose[5 * count];
        for (i64 p = 0; p < protein_atoms; ++p) {
            const float x = own.x - protein[p].x, y = own.y - protein[p].y, z = own.z - protein[p].z;
            total += pair_energy(sqrtf(x * x + y * y + z * z), forces[own.kind], forces[protein[p].kind]);
        }
    }
    return total / 2;
}

static inline double conducted(const double* x, const double* kx, const double* ky, i64 at, i64 pitch)
{
    return x[at] + kx[at] * (x[at] - x[at - 1]) + kx[at + 1] * (x[at] - x[at + 1])
           + ky[at] * (x[at] - x[at - pitch]) + ky[at + pitch] * (x[at] - x[at + pitch]);
}
