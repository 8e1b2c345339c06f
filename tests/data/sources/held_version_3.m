function mpc = held_version_3
% Case pandapower, written by powerrelax.
% Note: Not modelled, so left out: the va_degree of ext_grid 1, which runopp frees because its island has another slack.
mpc.version = '2';
mpc.baseMVA = 1;

%	ID	TYPE	PD	QD	GS	BS	AREA	VM	VA	BASE_KV	ZONE	VMAX	VMIN
mpc.bus = [
	0	3	0	0	0	0	1	1	0	20	1	1	1;
	1	1	5	0	0	0	1	1	0	20	1	1.1	0.9;
	2	2	0	0	0	0	1	1	0	20	1	1	1;
	3	1	0	0	0	0	1	1	0	20	1	1	1;
];

%	BUS	PG	QG	QMAX	QMIN	VG	MBASE	STATUS	PMAX	PMIN	PC1	PC2	QC1MIN	QC1MAX	QC2MIN	QC2MAX	RAMP_AGC	RAMP_10	RAMP_30	RAMP_Q	APF
mpc.gen = [
	0	0	0	Inf	-Inf	1	1	1	Inf	-Inf	0	0	0	0	0	0	0	0	0	0	0;
	2	0	0	Inf	-Inf	1	1	1	Inf	-Inf	0	0	0	0	0	0	0	0	0	0	0;
];

%	FROM	TO	R	X	B	RATE_A	RATE_B	RATE_C	TAP	SHIFT	STATUS	ANGMIN	ANGMAX
mpc.branch = [
	0	1	0.000305	0.00028000000000000003	0.03820176666765189	0	0	0	1	0	1	-360	360;
	3	1	0.000305	0.00028000000000000003	0.03820176666765189	0	0	0	1	0	1	-360	360;
	2	3	0	0	0	0	0	0	1	0	1	-360	360;
];

%	MODEL	STARTUP	SHUTDOWN	NCOST	FIRST
mpc.gencost = [
	2	0	0	3	0	1	0;
	2	0	0	3	0	1	0;
];

% Only powerrelax reads this: what MATPOWER's tables cannot hold.
mpc.powerrelax = '{"version": 3, "flow_limit": "current", "left_out": [["the va_degree of ext_grid 1, which runopp frees because its island has another slack", true]], "has_costs": false, "branch_g": [], "end_shunts": [], "end_ratings": [], "varying_load": [], "non_load": [], "couplings": [], "held_voltages": [[1.0, 1.0], [1.0, 1.0]], "own_voltages": [[0.9, 1.1], [0.9, 1.1], [0.9, 1.1], [0.9, 1.1]], "labels": {"bus": [["bus", 0, ""], ["bus", 1, ""], ["bus", 2, ""], ["bus", 3, ""]], "gen": [["ext_grid", 0, ""], ["ext_grid", 1, ""]], "branch": [["line", 0, ""], ["line", 1, ""], ["switch", 0, ""]], "dcline": []}, "uncoupled": [], "constraints": {"rows": [], "terms": [], "names": []}, "copies": null}';
