#pragma once

// The first state's mean, after one reading.
double MeanAfter(double reading, const char* model_file, const char* address);
// The same, with the filter in this shared object.
double TwinsMeanAfter(double reading, const char* model_file, const char* address);
