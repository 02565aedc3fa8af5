FUNCTION_BLOCK BiasGate
(* Local, MaxBias, MaxRate, Request, Applied and Setpoint are all in the bias's own unit. *)
VAR_INPUT
    Enable    : BOOL;                  (* the operator's permission *)
    Heartbeat : DINT;                  (* written by loadshare *)
    Absolute  : BOOL;                  (* the requests are setpoints *)
    InAuto    : ARRAY[1..3] OF BOOL;   (* running, and under the master *)
    Local     : ARRAY[1..3] OF REAL;   (* the setpoint with no bias *)
    MaxBias   : ARRAY[1..3] OF REAL;
    MaxRate   : ARRAY[1..3] OF REAL;   (* a second, above zero *)
    Watchdog  : REAL := 10.0;          (* s *)
    Cycle     : REAL;                  (* s since the last call *)
END_VAR
VAR_IN_OUT
    Request   : ARRAY[1..3] OF REAL;   (* written by loadshare, cleared here; not retained *)
END_VAR
VAR_OUTPUT
    IsOpen    : BOOL;
    Applied   : ARRAY[1..3] OF REAL;
    Setpoint  : ARRAY[1..3] OF REAL;   (* Local + Applied *)
END_VAR
VAR
    Started, Alive, WasEnabled : BOOL;
    LastBeat  : DINT;
    Silence   : REAL;                  (* s since the heartbeat changed *)
    Seen      : ARRAY[1..3] OF REAL;   (* Request, as the last call left it *)
    Asked     : ARRAY[1..3] OF BOOL;   (* a request stands *)
    Waiting   : ARRAY[1..3] OF REAL;   (* s since it changed *)
END_VAR
VAR_TEMP
    i : INT;
    Forget : BOOL;
    Incoming, Wanted, Stride, TimeLeft : REAL;
END_VAR

Forget := NOT Started OR (Enable <> WasEnabled);
IF Started AND (Heartbeat <> LastBeat) THEN
    Alive := TRUE;
    Silence := 0.0;
ELSIF Alive THEN
    Silence := Silence + Cycle;
    IF Silence >= Watchdog THEN
        Alive := FALSE;
        Forget := TRUE;
    END_IF;
END_IF;
Started := TRUE;
WasEnabled := Enable;
LastBeat := Heartbeat;
IsOpen := Enable AND Alive;

TimeLeft := 0.0;
FOR i := 1 TO 3 DO
    Incoming := Request[i];
    IF NOT (ABS(Incoming) < 1.0E30) THEN
        Request[i] := Seen[i];         (* not a number: the last request stands *)
    ELSIF Incoming <> Seen[i] THEN
        Asked[i] := NOT Absolute OR (Incoming > 0.0);    (* a setpoint of 0 is no request *)
        Waiting[i] := 0.0;
        Seen[i] := Incoming;
    END_IF;
    Waiting[i] := Waiting[i] + Cycle;
    IF Forget OR NOT InAuto[i] OR (Asked[i] AND NOT IsOpen AND (Waiting[i] > Watchdog)) THEN
        Request[i] := 0.0;
        Seen[i] := 0.0;
        Asked[i] := FALSE;
    END_IF;

    IF NOT InAuto[i] THEN
        Applied[i] := 0.0;
    ELSIF IsOpen AND Asked[i] THEN
        Wanted := LIMIT(-MaxBias[i], Seen[i] - SEL(Absolute, 0.0, Local[i]), MaxBias[i]);
        Stride := MaxRate[i] * Cycle;
        Applied[i] := LIMIT(Applied[i] - Stride, Wanted, Applied[i] + Stride);
    ELSE
        (* Falling back, at a tenth of the rate limit. *)
        TimeLeft := MAX(TimeLeft, ABS(Applied[i]) / (0.1 * MaxRate[i]));
    END_IF;
END_FOR;

FOR i := 1 TO 3 DO
    IF NOT (IsOpen AND Asked[i]) THEN
        IF TimeLeft > Cycle THEN
            Applied[i] := Applied[i] * (1.0 - Cycle / TimeLeft);
        ELSE
            Applied[i] := 0.0;
        END_IF;
    END_IF;
    Setpoint[i] := Local[i] + Applied[i];
END_FOR;
END_FUNCTION_BLOCK
