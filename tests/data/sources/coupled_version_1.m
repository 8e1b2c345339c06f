function mpc = coupled_version_1
% Case coupled, written by powerrelax.
% Note: Not modelled, so left out: user constraints (A).
% Note: Not modelled, so left out: capability curves (generator 1).
% Note: Not modelled, so left out: the constant power factor of dispatchable loads (generator 4).
mpc.version = '2';
mpc.baseMVA = 100;

%	ID	TYPE	PD	QD	GS	BS	AREA	VM	VA	BASE_KV	ZONE	VMAX	VMIN
mpc.bus = [
	1	3	110	40	0	0	1	1	0	240	1	1.1	0.9;
	2	2	110	40	0	0	1	1	0	240	1	1.1	0.9;
	3	2	85	50	0	0	1	1	0	240	1	1.1	0.9;
];

%	BUS	PG	QG	QMAX	QMIN	VG	MBASE	STATUS	PMAX	PMIN	PC1	PC2	QC1MIN	QC1MAX	QC2MIN	QC2MAX	RAMP_AGC	RAMP_10	RAMP_30	RAMP_Q	APF
mpc.gen = [
	1	0	0	200	-200	1	100	1	400	0	0	400	-200	60	-100	-20	0	0	0	0	0;
	2	0	0	200	-200	1	100	1	400	0	0	0	0	0	0	0	0	0	0	0	0;
	3	0	0	200	-200	1	100	1	0	0	0	0	0	0	0	0	0	0	0	0	0;
	1	0	0	0	-10	1	100	1	0	-20	0	0	0	0	0	0	0	0	0	0	0;
];

%	FROM	TO	R	X	B	RATE_A	RATE_B	RATE_C	TAP	SHIFT	STATUS	ANGMIN	ANGMAX
mpc.branch = [
	1	3	0.06	0.6	0.4	900	0	0	0	0	1	-30	30;
	3	2	0.03	0.75	0.7	46	0	0	0	0	1	-30	30;
	1	2	0.04	0.9	0.3	900	0	0	0	0	1	-30	30;
];

%	MODEL	STARTUP	SHUTDOWN	NCOST	FIRST
mpc.gencost = [
	2	0	0	3	0.11	5	0;
	2	0	0	3	0.08	1	0;
	2	0	0	3	0	0	0;
	2	0	0	3	0	60	0;
];

% Only powerrelax reads this: what ratings limit, what is left out, labels.
mpc.powerrelax = '{"version": 1, "flow_limit": "power", "left_out": [["user constraints (A)", true], ["capability curves (generator 1)", true], ["the constant power factor of dispatchable loads (generator 4)", true]], "branch_g": [], "labels": {}}';
