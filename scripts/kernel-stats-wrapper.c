// This library stands in for the Vulkan loader while scripts/kernel-stats runs perimc. It passes every call on to the
// real loader, and prints the driver's statistics and assembly for each kernel. So the counts are those of the very
// code that wgpu hands to a driver, with its bounds checks.

#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#define VK_NO_PROTOTYPES
#include <vulkan/vulkan_core.h>

#define CAPACITY 64
#define REAL(name) ((PFN_##name)real_lookup(instance, #name))

static PFN_vkGetInstanceProcAddr real_lookup;
static VkInstance instance;
static int kernels_printed;

static VkResult create_device(VkPhysicalDevice adapter, const VkDeviceCreateInfo *given,
                              const VkAllocationCallbacks *allocator, VkDevice *device) {
    const char *extensions[given->enabledExtensionCount + 1];
    memcpy(extensions, given->ppEnabledExtensionNames, given->enabledExtensionCount * sizeof *extensions);
    extensions[given->enabledExtensionCount] = VK_KHR_PIPELINE_EXECUTABLE_PROPERTIES_EXTENSION_NAME;
    VkDeviceCreateInfo info = *given;
    info.enabledExtensionCount++;
    info.ppEnabledExtensionNames = extensions;
    return REAL(vkCreateDevice)(adapter, &info, allocator, device);
}

static void print_kernel(VkDevice device, VkPipeline pipeline, const char *name) {
    VkPipelineExecutableInfoKHR executable = {VK_STRUCTURE_TYPE_PIPELINE_EXECUTABLE_INFO_KHR, NULL, pipeline, 0};
    VkPipelineExecutableStatisticKHR statistics[CAPACITY] = {0};
    VkPipelineExecutableInternalRepresentationKHR texts[CAPACITY] = {0};
    uint32_t count = CAPACITY;
    printf("@kernel %s\n", name);
    REAL(vkGetPipelineExecutableStatisticsKHR)(device, &executable, &count, statistics);
    for (uint32_t at = 0; at < count; at++) {
        printf("@statistic %s=%u\n", statistics[at].name, (unsigned)statistics[at].value.u64);
    }
    // The first call gives the size of each text, and the second fills them in.
    count = CAPACITY;
    REAL(vkGetPipelineExecutableInternalRepresentationsKHR)(device, &executable, &count, texts);
    for (uint32_t at = 0; at < count; at++) {
        texts[at].pData = calloc(texts[at].dataSize + 1, 1);
    }
    REAL(vkGetPipelineExecutableInternalRepresentationsKHR)(device, &executable, &count, texts);
    for (uint32_t at = 0; at < count; at++) {
        if (strcasecmp(texts[at].name, "Assembly") == 0 || strcasecmp(texts[at].name, "NAK assembly") == 0) {
            printf("@assembly\n%s\n", (char *)texts[at].pData);
        }
        free(texts[at].pData);
    }
    kernels_printed++;
}

// wgpu makes one pipeline at a time. Its own pipelines have the entry point `main`.
static VkResult create_pipelines(VkDevice device, VkPipelineCache cache, uint32_t count,
                                 const VkComputePipelineCreateInfo *given, const VkAllocationCallbacks *allocator,
                                 VkPipeline *pipeline) {
    VkComputePipelineCreateInfo info = *given;
    info.flags |= VK_PIPELINE_CREATE_CAPTURE_STATISTICS_BIT_KHR;
    info.flags |= VK_PIPELINE_CREATE_CAPTURE_INTERNAL_REPRESENTATIONS_BIT_KHR;
    VkResult result = REAL(vkCreateComputePipelines)(device, cache, 1, &info, allocator, pipeline);
    if (result == VK_SUCCESS && strcmp(info.stage.pName, "main") != 0) {
        print_kernel(device, *pipeline, info.stage.pName);
    }
    return result;
}

// There is no GPU to run on, so the process ends when its first kernels would start.
static VkResult submit(VkQueue queue, uint32_t count, const VkSubmitInfo *submissions, VkFence fence) {
    if (kernels_printed > 0) {
        fflush(stdout);
        _exit(0);
    }
    return REAL(vkQueueSubmit)(queue, count, submissions, fence);
}

static PFN_vkVoidFunction lookup_in_device(VkDevice device, const char *name) {
    if (strcmp(name, "vkCreateComputePipelines") == 0) return (PFN_vkVoidFunction)create_pipelines;
    if (strcmp(name, "vkQueueSubmit") == 0) return (PFN_vkVoidFunction)submit;
    return REAL(vkGetDeviceProcAddr)(device, name);
}

PFN_vkVoidFunction vkGetInstanceProcAddr(VkInstance asking, const char *name) {
    if (!real_lookup) real_lookup = dlsym(dlopen(getenv("REAL_VULKAN_LOADER"), RTLD_NOW), "vkGetInstanceProcAddr");
    if (asking) instance = asking;
    if (strcmp(name, "vkCreateDevice") == 0) return (PFN_vkVoidFunction)create_device;
    if (strcmp(name, "vkGetDeviceProcAddr") == 0) return (PFN_vkVoidFunction)lookup_in_device;
    return real_lookup(asking, name);
}
